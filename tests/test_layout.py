"""The direction of imports, wherever in a file they stand, and the size of folders."""

import ast
from graphlib import CycleError, TopologicalSorter

import pytest

from tests.conftest import ROOT

LAYERS = [
    "leslie.arrays",
    "leslie.pieces",
    "leslie.rates",
    "leslie.projection",
    "leslie.forecasting",
    "leslie.theory",
    "leslie.blocks",
    "leslie.elements",
    "leslie.step",
    "multistate.problems",
    "multistate.resources",
    "multistate.notebook",
    "multistate.disk",
    "multistate.tables",
    "multistate.spec",
    "multistate.inputs",
    "multistate.boundaries",
    "multistate.drivers",
    "multistate.components",
    "multistate.forecast",
    "multistate.checks",
    "multistate.model",
    "multistate.engine",
    "multistate.api",
    "multistate.analysis",
    "multistate.plot",
    "multistate.output",
    "multistate.report",
    "multistate.cli",
    "multistate.__main__",
]
"""Each may import from itself and from those before it."""
STEPPING = {"advance", "advance_individuals", "batch"}
MOST_FILES = 16


def imported_names(path):
    """The dotted names that a file imports: at its top, within functions, and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules(root, *packages):
    paths = [path for package in packages for path in (root / package).rglob("*.py")]
    return {".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}


def import_graph(files):
    """For each module, the modules that it imports. The version is the one name that all may take from the top."""

    def module_of(name):
        return name if name in files else name.rpartition(".")[0]

    return {
        module: {module_of(name) for name in imported_names(path) if not name.endswith(".__version__")} & set(files)
        for module, path in files.items()
    }


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def layer(module):
    return LAYERS.index(".".join(module.split(".")[:2]))


SOURCE = modules(ROOT, "leslie", "multistate")


def test_imports_point_one_way():
    for module, imported in import_graph(SOURCE).items():
        if "." in module:  # the two packages' own files gather the public names
            assert not [other for other in imported if "." not in other or layer(other) > layer(module)], module


def test_no_files_import_each_other_in_a_circle():
    assert circle(import_graph(SOURCE)) is None


@pytest.mark.parametrize("guard", ["if TYPE_CHECKING:", "def later():"])
def test_a_hidden_circle_is_found(tmp_path, guard):
    (tmp_path / "made").mkdir()
    (tmp_path / "made/plan.py").write_text("from made import controls")
    (tmp_path / "made/controls.py").write_text(f"{guard}\n    from made.plan import Plan")
    assert set(circle(import_graph(modules(tmp_path, "made")))) == {"made.plan", "made.controls"}


def test_nothing_below_the_engine_steps_a_population():
    for module, path in SOURCE.items():
        if module.startswith("multistate.") and layer(module) < layer("multistate.engine"):
            assert not {name.rpartition(".")[2] for name in imported_names(path)} & STEPPING, module


def test_leslie_knows_no_labels_or_files():
    used = {name.split(".")[0] for path in modules(ROOT, "leslie").values() for name in imported_names(path)}
    assert "numpy" in used
    assert not used & {"multistate", "pandas", "xarray", "pydantic", "ruamel"}


def test_no_folder_grows_into_a_hall():
    for folder in {path.parent for path in modules(ROOT, "leslie", "multistate", "tests").values()}:
        assert len([path for path in folder.glob("*.py") if path.name != "__init__.py"]) <= MOST_FILES, folder
