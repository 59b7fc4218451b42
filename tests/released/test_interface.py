"""Programs, shell scripts and scenario files that were written against a release still work."""

import json
from copy import deepcopy

import pytest

from tests.released import interface
from tests.released.compatibility import broken_calls, broken_keys

pytestmark = pytest.mark.parametrize("release", interface.RELEASES, ids=lambda release: release.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def test_public_names_are_there_and_take_the_same_calls(release):
    names, lost = recorded(release, "names")["names"], []
    assert set(names) <= set(interface.public_names())
    for name, earlier in names.items():
        later = interface.describe_name(name)
        lost += [f"{name}: {loss}" for loss in broken_calls(earlier.get("parameters", []), later.get("parameters", []))]
        lost += [f"{name} is no {base}" for base in earlier.get("bases", []) if base not in later.get("bases", [])]
    assert lost == []


def test_returned_objects_keep_their_attributes_and_methods(release):
    objects, lost = interface.handed_out(), []
    for kind, members in recorded(release, "members").items():
        now = interface.members(objects[kind])
        for name, earlier in members.items():
            if name not in now:
                lost.append(f"{kind}.{name} is gone")
            elif (earlier is None) != (now[name] is None):
                lost.append(f"{kind}.{name} has changed between method and attribute")
            elif earlier is not None:
                lost += [f"{kind}.{name}: {loss}" for loss in broken_calls(earlier, now[name])]
    assert lost == []


def test_commands_keep_their_arguments_and_flags(release):
    now = interface.commands()
    for command, flags in recorded(release, "commands").items():
        for flag, earlier in flags.items():
            later = now[command][flag]
            assert earlier["required"] or not later["required"], (command, flag)
            assert later.get("repeats") or not earlier.get("repeats"), (command, flag)
            assert later.get("takes_value") == earlier.get("takes_value"), (command, flag)
            assert earlier["required"] or later.get("default") == earlier.get("default"), (command, flag)
        assert [flag for flag, use in now[command].items() if use["required"] and flag not in flags] == []


def test_scenario_keys_take_what_they_took(release):
    assert broken_keys(recorded(release, "scenario-keys"), interface.scenario_schema()) == []


@pytest.mark.parametrize(
    ("change", "loss"),
    [
        (lambda keys: keys.pop("open_age"), "open_age: gone"),
        (lambda keys: keys["scheme"]["enum"].remove("rogers"), "scheme: no longer takes rogers"),
        (lambda keys: keys["scheme"].update(default="rogers"), "scheme: the default is rogers, and was standard"),
        (lambda keys: keys["start"].update(minimum=1900), "start: minimum is stricter"),
    ],
)
def test_a_narrower_schema_is_noticed_and_a_wider_one_is_not(release, change, loss):
    schema = recorded(release, "scenario-keys")
    narrower = deepcopy(schema)
    change(narrower["properties"])
    assert broken_keys(schema, narrower) == [loss]
    assert [found for found in broken_keys(narrower, schema) if "default" not in found] == []


def test_a_key_that_is_lost_deep_in_the_schema_is_noticed(release):
    schema = recorded(release, "scenario-keys")
    narrower = json.loads(json.dumps(schema).replace('"sheet":', '"tab":'))
    assert "fertility.rates.sheet: gone" in broken_keys(schema, narrower)


@pytest.mark.parametrize(
    ("later", "losses"),
    [
        (lambda model, year=None, extra=1, *, more=2: None, []),
        (lambda model, extra=1, year=None: None, ["year has moved"]),
        (lambda model, *, year=None: None, ["year has become KEYWORD_ONLY"]),
        (lambda model, year=2020: None, ["the default of year is 2020, and was None"]),
        (lambda scenario, year=None: None, ["model is gone", "scenario is new and has no default"]),
    ],
)
def test_a_changed_signature_is_noticed(release, later, losses):
    earlier = recorded(release, "names")["names"]["multistate:stable"]["parameters"]
    assert list(broken_calls(earlier, interface.parameters(later))) == losses
