"""Record a release: its interface, and results that it wrote. The README beside this file says how to run it."""

import json
import shutil
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import multistate as ms
from tests.commands import multistate
from tests.released import interface

RUNS = {
    "central": ["plain.yaml", "--variant", "low", "--no-report", "--xlsx"],
    "groups": ["groups.yaml"],
    "workers": ["plain.yaml", "--workers", "1"],
}
"""The folders that are stored, and the arguments of `multistate run` for each."""


def write_lines(path, sections):
    """JSON with a line for each entry of a section."""
    texts = []
    for section, entries in sections.items():
        if isinstance(entries, dict):
            lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
            texts.append(f"{json.dumps(section)}: {{\n{lines}\n}}")
        else:
            texts.append(f"{json.dumps(section)}: {json.dumps(entries)}")
    path.write_text("{\n" + ",\n".join(texts) + "\n}\n", "utf-8")


def record_interface(target):
    names = {name: interface.describe_name(name) for name in interface.public_names()}
    write_lines(target / "names.json", {"names": names})
    write_lines(target / "members.json", {name: interface.members(one) for name, one in interface.handed_out().items()})
    write_lines(target / "commands.json", interface.commands())
    write_lines(target / "scenario-keys.json", interface.scenario_schema())


def record_results(target):
    """Beside each folder NAME goes NAME.json, with what the release computed in memory and never read from a file."""
    from multistate.analysis import context, uncertainty

    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(interface.HERE / "inputs", ".", dirs_exist_ok=True)
        for folder, arguments in RUNS.items():
            multistate("run", *arguments, "--out", folder)
            Path(folder, "report.html").unlink(missing_ok=True)  # megabytes of plotly
            model = ms.load(arguments[0])
            names = [arguments[arguments.index("--variant") + 1]] if "--variant" in arguments else model.variants
            variants = {name: model.variant(name) for name in names}
            results = {name: ms.simulate(one) if one.stochastic else ms.project(one) for name, one in variants.items()}
            computed = {"variants": {name: result.to_dict() for name, result in results.items()}}
            if "--no-report" not in arguments:
                first = variants[names[0]]
                draws = uncertainty.affordable_draws(first, results[names[0]].sizes["draw"])
                computed["uncertainty"] = ms.variance_shares(first, draws).to_dict()
                computed["history"] = context.history(first).to_dict()
                last_people = context.before_last_step(results[names[0]])
                computed["flows"] = context.largest_flows(first, last_people).to_dict("list")
            Path(f"{folder}.json").write_text(json.dumps(computed), "utf-8")
        shutil.make_archive(str(target / "results"), "xztar", owner="root", group="root")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.ProjectionWarning)
    release = Path(sys.argv[1]).resolve()
    release.mkdir()
    print(f"Recording {Path(ms.__file__).parent}")
    record_interface(release)
    record_results(release)
