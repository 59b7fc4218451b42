"""The memory check under a container's limit, on made-up files, and under `ulimit`."""

import subprocess
import sys
from functools import partial

import pytest

import multistate as ms
from multistate.api.projecting import make_job
from multistate.engine import allowance, memory
from multistate.engine.allowance import Allowance, of_control_groups
from multistate.engine.memory import check_fits
from tests.commands import VALID, contents

GB = 10**9
OTHER_MOUNTS = (
    "21 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
    "33 21 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
)
V1 = "36 21 0:33 {top} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory\n"
V2 = "30 21 0:26 {top} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
UNLIMITED_V1 = 2**63 - 4096


def system(root, membership, mounts, groups):
    """Made-up /proc and /sys. `groups` has the files of each folder below /sys/fs/cgroup."""
    files = {"proc/self/cgroup": membership, "proc/self/mountinfo": (OTHER_MOUNTS + mounts).rstrip("\n")}
    files |= {f"sys/fs/cgroup/{group}/{name}": text for group, own in groups.items() for name, text in own.items()}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


def v1(limit, usage, cached=0, above=UNLIMITED_V1):
    statistics = f"rss 1\nhierarchical_memory_limit {above}\ntotal_active_file 0\ntotal_inactive_file {cached}"
    return {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": usage, "memory.stat": statistics}


def v2(limit, usage, cached=0):
    statistics = f"anon 1\nshmem 7\nactive_file {cached // 2}\ninactive_file {cached // 2}"
    return {"memory.max": limit, "memory.current": usage, "memory.stat": statistics}


SYSTEMS = {
    "v2 container": ("0::/", V2.format(top="/"), {".": v2(4 * GB, GB)}, 3 * GB),
    "v2 cached files are free": ("0::/", V2.format(top="/"), {".": v2(4 * GB, 4 * GB, cached=2 * GB)}, 2 * GB),
    "v2 limit of a parent, with its other children": (
        "0::/job/step",
        V2.format(top="/"),
        {"job": v2(4 * GB, 3 * GB), "job/step": v2("max", GB), "other": v2(1, 1)},
        GB,
    ),
    "v2 without a limit": ("0::/user", V2.format(top="/"), {"user": v2("max", GB)}, None),
    "v2 over its limit": ("0::/", V2.format(top="/"), {".": v2(GB, 2 * GB)}, 0),
    "v2 escaped name": ("0::/a\\x2db", V2.format(top="/a\\134x2db"), {".": v2(4 * GB, GB)}, 3 * GB),
    "v2 mount of another group": ("0::/ours", V2.format(top="/theirs"), {".": v2(GB, 0)}, None),
    "v1 container": (
        "5:cpu,cpuacct:/\n4:memory:/docker/abc",
        V1.format(top="/docker/abc"),
        {"memory": v1(4 * GB, 3 * GB, cached=GB)},
        2 * GB,
    ),
    "v1 limit out of sight": (
        "4:memory:/pod/abc",
        V1.format(top="/pod/abc"),
        {"memory": v1(UNLIMITED_V1, GB, above=2 * GB)},
        GB,
    ),
    "v1 beside an empty v2": (
        "4:memory:/job\n0::/",
        V1.format(top="/") + V2.format(top="/").replace("cgroup rw,nosuid", "cgroup/unified rw"),
        {"memory": v1(UNLIMITED_V1, 9 * GB), "memory/job": v1(2 * GB, GB)},
        GB,
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_free_memory_of_a_control_group(tmp_path, name):
    *layout, free = SYSTEMS[name]
    assert min((found.free for found in of_control_groups(system(tmp_path, *layout))), default=None) == free


def test_a_system_without_control_groups_has_no_such_limit(tmp_path):
    assert list(of_control_groups(tmp_path)) == []


def test_a_run_beyond_the_containers_limit_is_refused_and_a_smaller_one_runs(tmp_path, monkeypatch):
    root = system(tmp_path, "0::/", V2.format(top="/"), {".": v2(GB, 9 * GB // 10)})
    monkeypatch.setattr(allowance, "of_control_groups", partial(of_control_groups, root))
    model = ms.load(VALID / "random.yaml")
    with pytest.raises(ms.InputError, match="(?s)0.1 GB are free under .* container.*keep.*raise that limit"):
        ms.simulate(model, 100_000)
    assert ms.simulate(model, 100).sizes["draw"] == 100


def test_workers_count_against_a_container_but_not_against_the_limit_of_a_process(monkeypatch):
    check = partial(check_fits, make_job(ms.load(VALID / "random.yaml"), 100, 0, None), 1, "here", workers=2)
    monkeypatch.setattr(allowance, "of_process", lambda: [Allowance(GB // 10, "ours", per_process=True)])
    check()
    monkeypatch.setattr(allowance, "of_control_groups", lambda: [Allowance(4 * GB // 10, "shared")])
    with pytest.raises(ms.InputError, match="(?s)under shared.*lower --workers"):
        check()


def test_a_limit_that_no_run_fits_under_is_the_thing_to_change(monkeypatch):
    job = make_job(ms.load(VALID / "random.yaml"), 100, 0, None)
    monkeypatch.setattr(memory, "_reserved_at_first_run", lambda: 2**62)  # as in a process that has not run yet
    monkeypatch.setattr(allowance, "of_process", lambda: [Allowance(GB // 20, "ours", counts_reserved=True)])
    with pytest.raises(ms.InputError, match="under ours\n +Fix: raise that limit; no smaller"):
        check_fits(job, 1, "here")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_run_beyond_ulimit_is_refused_and_a_smaller_one_runs(tmp_path, monkeypatch, flag):
    def run(draws):
        command = [sys.executable, "-m", "multistate", "run", VALID / "random.yaml", "--out", tmp_path, "--no-report"]
        limited = ["sh", "-c", f'ulimit {flag} 1800000 && exec "$@"', "sh", *command, "--draws", draws]
        return subprocess.run(limited, capture_output=True, text=True, check=False)

    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    assert (small := run("100")).returncode == 0, small.stderr
    earlier, large = contents(tmp_path), run("10000000")
    assert large.returncode == 2, large.stderr
    assert f"free under `ulimit {flag}`" in large.stderr and "simulation.draws" in large.stderr
    assert contents(tmp_path) == earlier
