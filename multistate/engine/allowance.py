"""How much more memory a run may take: of the machine, of its container, and under `ulimit`."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil


@dataclass(frozen=True)
class Allowance:
    """Bytes that are free under one limit."""

    free: int
    limit: str = ""
    """The limit in words, unless it is the machine's own memory."""
    per_process: bool = False
    """Each worker process has this allowance anew, and takes nothing from ours."""
    counts_reserved: bool = False
    """Addresses count as soon as they are reserved, whether they are used or not."""


@dataclass(frozen=True)
class _Controller:
    """The names of a memory controller's files, and of the entries in its `memory.stat`."""

    limit: str
    usage: str
    file_cache: tuple[str, ...]


_CONTROLLERS = {
    "cgroup": _Controller(
        "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
    ),
    "cgroup2": _Controller("memory.max", "memory.current", ("active_file", "inactive_file")),
}
"""For versions 1 and 2 of Linux's control groups, by the type of their file system."""


def allowances() -> list[Allowance]:
    """One for each limit that holds for this process."""
    return [Allowance(psutil.virtual_memory().available), *of_control_groups(), *of_process()]


def of_process() -> Iterator[Allowance]:
    """What is left under `ulimit -v` and `ulimit -d`."""
    if sys.platform != "linux":  # Windows has neither, and macOS does not count against them in this way
        return
    process = psutil.Process()
    held = process.memory_info()
    for flag, resource, used in ("-v", psutil.RLIMIT_AS, held.vms), ("-d", psutil.RLIMIT_DATA, held.data):
        limit, _ = process.rlimit(resource)
        if limit != psutil.RLIM_INFINITY:
            yield Allowance(max(limit - used, 0), f"`ulimit {flag}`", per_process=True, counts_reserved=flag == "-v")


def of_control_groups(root: Path = Path("/")) -> Iterator[Allowance]:
    """What is left in this process's control group and in each one above it. Containers and batch jobs are such groups.

    Cached files count as free, because the kernel gives them up before it kills a process.
    """
    for folder, controller in _control_groups(root):
        with suppress(OSError, ValueError):  # a group without a limit lacks the files, or says `max`
            limit, usage = (int((folder / name).read_text()) for name in (controller.limit, controller.usage))
            statistics = _statistics(folder)
            limit = min(limit, statistics.get("hierarchical_memory_limit", limit))  # of groups out of sight, in v1
            cached = sum(statistics.get(name, 0) for name in controller.file_cache)
            yield Allowance(max(limit - usage + cached, 0), "the memory limit of this container or job")


def _statistics(folder: Path) -> dict[str, int]:
    return {name: int(value) for name, value in map(str.split, _lines(folder / "memory.stat"))}


def _control_groups(root: Path) -> Iterator[tuple[Path, _Controller]]:
    """The folders of the groups that this process lies within, as far up as they are mounted."""
    memberships = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            memberships["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, file_system = line.partition(" - ")
        kind, *_, options = file_system.split(" ")
        if kind not in memberships or (kind == "cgroup" and "memory" not in options.split(",")):
            continue
        top, mount_point = map(_unescaped, mount.split(" ")[3:5])
        if memberships[kind].is_relative_to(top):
            below = memberships[kind].relative_to(top)
            for level in below, *below.parents:
                yield root / mount_point.lstrip("/") / level, _CONTROLLERS[kind]


def _unescaped(field: str) -> str:
    """The kernel writes spaces and backslashes in a mount's paths as octal numbers."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "surrogateescape").split("\n")[:-1]
    except OSError:
        return []
