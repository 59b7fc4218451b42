"""The manual's examples run, its links hold, and its reference is the schema's."""

import re
import shlex
import subprocess
import sys

import pytest

from scripts import build_reference
from tests.commands import multistate
from tests.conftest import ROOT

INDEX = ROOT / "docs/README.md"
MANUAL = sorted(set(INDEX.parent.rglob("*.md")) - {INDEX})
PAGES = [ROOT / "README.md", INDEX, *MANUAL]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
ELSEWHERE = {"yugoslavia.md"}  # needs real data: see test_stable.py
EARLIER_RUN = {
    "answers.md": "run west-east --draws 64",
    "results.md": "run west-east --draws 32 --no-report",
    "cluster.md": "run west-east --draws 32 --workers 1 --no-report",
}
"""Pages that open the results of some run."""


def path_in_project(page):
    return page.relative_to(ROOT).as_posix()


def command(words, folder):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def runnable(page):
    return page.name not in ELSEWHERE and re.search(r"^```(python|sh)$", page.read_text(encoding="utf-8"), re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=path_in_project)
def test_examples_run(page, tmp_path, monkeypatch):
    """A block that begins with `# name.ext` is that file. Shell blocks run in turn, and then all Python as
    one script."""
    script = []
    monkeypatch.chdir(tmp_path)
    if page.name in EARLIER_RUN:
        multistate(*EARLIER_RUN[page.name].split())
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# ([\w/]+\.(?:yaml|csv))", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            script += text.splitlines()
        elif language == "sh" and page.name not in EARLIER_RUN:
            for line in text.splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "multistate"
                multistate(*words)
    if not script:
        return
    (tmp_path / "page.py").write_text("\n    ".join(['if __name__ == "__main__":', *script, "print('done')"]), "utf-8")
    assert command(["page.py"], tmp_path).endswith("done\n")


@pytest.mark.parametrize("page", PAGES, ids=path_in_project)
def test_links_hold(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_index_lists_every_page_under_its_folder():
    listed = []
    for part in INDEX.read_text(encoding="utf-8").split("\n## ")[1:]:
        folder = part.splitlines()[0].lower()
        listed += [INDEX.parent / page for page in re.findall(rf"\]\(({folder}/[\w-]+\.md)\)", part)]
    assert sorted(listed) == MANUAL


def test_pages_named_outside_the_manual_exist():
    folders = "benchmarks", "datasets", "leslie", "multistate", "scenarios", "scripts", "tests"
    files = [file for folder in folders for kind in ("py", "yaml", "md") for file in (ROOT / folder).rglob(f"*.{kind}")]
    named = {page for file in files for page in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(encoding="utf-8"))}
    assert named
    assert named <= {path_in_project(page) for page in PAGES}


def test_the_reference_is_up_to_date():
    assert build_reference.PAGE.read_text(encoding="utf-8") == build_reference.reference()
