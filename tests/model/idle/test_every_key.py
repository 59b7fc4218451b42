"""Every key of the schema acts, or a warning says that it does not; and no warning says so of a key that acts."""

import copy
import re
import typing
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import multistate as ms
from multistate.api.model import plain
from multistate.spec.base import Frozen
from multistate.spec.scenario import Scenario
from multistate.tables.read import read_object
from tests.model.idle.cases import BASE, CASES, DESCRIPTIVE
from tests.model.idle.world import write_files

IDLE = ("no effect", "nothing to leave out")


def declared(kind, name):
    """A key's name, after the class of the schema that declares it."""
    owner = next(parent for parent in kind.__mro__ if name in vars(parent).get("__annotations__", ()))
    return f"{owner.__name__}.{name}"


def schema_keys(annotation, seen):
    if isinstance(annotation, type) and issubclass(annotation, Frozen) and annotation not in seen:
        seen.add(annotation)
        annotation.model_rebuild()
        for name, field in annotation.model_fields.items():
            yield declared(annotation, name)
            yield from schema_keys(field.annotation, seen)
    for inner in typing.get_args(annotation):
        yield from schema_keys(inner, seen)


def written(*settings):
    keys = {}
    for dotted, value in [pair for setting in (BASE, *settings) for pair in setting.items()]:
        *outer, name = dotted.split(".")
        parent = keys
        for step in outer:
            parent = parent[int(step)] if isinstance(parent, list) else parent.setdefault(step, {})
        if value is None:
            parent.pop(name, None)
        else:
            parent[name] = copy.deepcopy(value)
    return keys


def with_key(case):
    return written(case.setting, {case.instead: None} if case.instead else {}, {case.key: case.value})


def schema_key(case):
    """None if the case sets an entry of a mapping."""
    *outer, name = case.key.split(".")
    part = Scenario.model_validate(plain(with_key(case), {}))
    for step in outer:
        part = getattr(part, step) if isinstance(part, Frozen) else part[int(step) if step.isdecimal() else step]
    return declared(type(part), name) if isinstance(part, Frozen) else None


def test_every_key_has_a_case_in_which_it_acts():
    keys = set(schema_keys(Scenario, set()))
    assert {"Source.years", "Ar1.phi", "Spread.by_sex", "Lookup.sheet"} | DESCRIPTIVE <= keys
    lacking = keys - DESCRIPTIVE - {schema_key(case) for case in CASES if case.acts}
    assert not lacking, "add a line for each to CASES in cases.py"


@dataclass
class Outcome:
    labels: object
    numbers: np.ndarray
    warnings: tuple
    notes: set

    @staticmethod
    def of(keys):
        with warnings.catch_warnings(action="ignore", category=ms.ProjectionWarning):
            model = ms.Model(**keys)
            draws = model.scenario.simulation.draws
            is_drawn = model.stochastic and draws != 0
            result = ms.simulate(model, draws or 8, threads=1) if is_drawn else ms.project(model)
        labels = [model.name, model.variants, {name: axis.values.tolist() for name, axis in result.coords.items()}]
        labels.append(result.attrs.get("boundaries"))
        numbers = np.concatenate([values.values.ravel() for values in result.data_vars.values()])
        # A table's total is a fact about the table, whatever use is made of it.
        notes = {(topic, re.sub(r"total [\d,.]+", "", note)) for topic, own in model.notes.items() for note in own}
        return Outcome([*labels, is_drawn and result.attrs["quantiles"]], numbers, model.warnings, notes)

    def equals(self, other):
        return self.labels == other.labels and np.allclose(self.numbers, other.numbers, 1e-9, 1e-7, equal_nan=True)


def contents(table):
    return tuple(table.columns), tuple(table.to_numpy().ravel().tolist())


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """Runs each scenario once, and reads each table once. The tests run in a folder with the tables that are files."""
    folder, outcomes, read = tmp_path_factory.mktemp("keys"), {}, {}
    write_files(folder)

    def of(keys):
        tables = {}
        identity = repr(plain(keys, tables)), *map(contents, tables.values())
        if identity not in outcomes:
            outcomes[identity] = Outcome.of(keys)
        return outcomes[identity]

    def read_once(data, name, selection):
        identity = contents(data), name, repr(selection)
        if identity not in read:
            read[identity] = read_object(data, name, selection)
        return read[identity]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("multistate.inputs.cache.read_object", read_once)
        patch.chdir(folder)
        yield of


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.key}-{'acts' if case.acts else 'idle'}")
def test_a_key_acts_or_is_warned_of(case, outcome):
    before, after = outcome(written(case.setting)), outcome(with_key(case))
    idle = [warning for warning in after.warnings if any(words in warning for words in IDLE)]
    naming = [warning for warning in idle if case.key in warning or f"`{case.key.split('.')[-1]}` has" in warning]
    assert after.equals(before) != case.acts
    assert len(naming) == (not case.acts), after.warnings
    if case.acts:
        assert set(idle) <= set(before.warnings)
    else:
        new = after.notes - before.notes
        assert not new, new
