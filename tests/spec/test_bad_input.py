"""Bad input ends with status 2 and one message that gives each problem's place and fix."""

import copy
import re

import pytest
from ruamel.yaml import YAML

import multistate as ms
from tests.commands import SCENARIOS, VALID, multistate

JARGON = re.compile(r"Traceback|tuple|valid (string|integer|boolean)|after validation|None\b|pydantic")


@pytest.mark.parametrize("path", sorted((SCENARIOS / "invalid").glob("*.yaml")), ids=lambda path: path.stem)
def test_invalid_scenario_lists_exactly_its_problems(path, tmp_path):
    expected = re.findall(r"^# expect (.+?): (.+)$", path.read_text(encoding="utf-8"), re.MULTILINE)
    refused = multistate("run", path, "--out", tmp_path / "out", status=2)
    head, *problems = re.split(r"\n  (?! )", refused.err)
    assert re.fullmatch(rf"{len(expected)} problems? in the input:", head), refused.err
    for place, phrases in expected:
        own = f"{path.name}: " if place == "no line" else f"{path.name}, {place}: "
        start = place + (": " if "line" in place else ", line ") if ".csv" in place else own
        words = [start, *phrases.split(" | "), "\n    Fix: "]
        assert any(all(word in problem for word in words) for problem in problems), (words, refused.err)
    assert not JARGON.search(refused.err)
    assert not refused.out
    assert not (tmp_path / "out").exists()
    assert multistate("check", path, status=2).err == refused.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "fertility.tfr"], "KEY=VALUE"),
        (["--set", "fertility.tfr="], "KEY=VALUE"),
        (["--set", "fertility.tfr=abc"], "--set fertility.tfr: fertility.tfr cannot be 'abc'"),
        (["--set", "fertilty.tfr=1"], "--set fertilty.tfr: unknown key 'fertilty'"),
        (["--set", "migration={total: }"], "'total' has no value"),
        (["--set", "migration={total: 1, total: 2}"], "given twice"),
        (["--set", "regions=[North"], "not YAML"),
        (["--regions", "North,Wset"], "--regions: unknown region 'Wset'"),
        (["--regions", "North,north"], "listed twice"),
        (["--regions", ""], "no region is named"),
        (["--variant", "high"], "no variant 'high'"),
        (["--data", "nowhere"], "nowhere: there is no such folder"),
        (["--draws", "-1"], "--draws"),
        (["--seed", "x"], "--seed"),
        (["--seed", str(2**64)], str(2**64)),
        (["--drows", "5"], "--draws"),
    ],
)
def test_bad_option(options, words, tmp_path):
    assert words in multistate("run", VALID / "random.yaml", "--out", tmp_path, *options, status=2).err


def test_unknown_scenario_suggests_a_bundled_one():
    assert "did you mean 'west-east'" in multistate("check", "west-est", status=2).err


def test_scenario_that_is_no_text(tmp_path):
    (tmp_path / "book.yaml").write_bytes(b"PK\x03\x04\xff\xfe\x00\x81")
    assert "book.yaml" in multistate("check", tmp_path / "book.yaml", status=2).err


def test_age_that_a_spreadsheet_made_a_date():
    setting = "mortality.rates=../tables/mortality_date.csv"
    message = multistate("check", VALID / "central.yaml", "--set", setting, status=2).err
    assert re.search(r"mortality_date.csv, line 3: .*05-Sep", message)


def test_many_like_problems_are_counted(tmp_path):
    (tmp_path / "rates.csv").write_text("age,value\n" + "".join(f"{age},-0.1\n" for age in range(15, 50)))
    setting = f"fertility.rates={tmp_path / 'rates.csv'}"
    message = multistate("check", VALID / "central.yaml", "--set", setting, status=2).err
    assert message.count("is negative") == 20
    assert "15 more like this" in message


def test_point_between_thousands_is_warned_of():
    warned = multistate("check", VALID / "central.yaml", "--set", "migration.total=200.000").err
    assert "read as 200," in warned
    assert "200000" in warned
    assert "read as" not in multistate("check", VALID / "central.yaml", "--set", "fertility.tfr=1.375").err


def _keys(data, key=()):
    for name, value in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        yield (*key, name)
        yield from _keys(value, (*key, name))


@pytest.mark.parametrize("wrong", ["word", [{"x": []}]], ids=str)
def test_a_wrong_value_under_any_key_is_taken_or_refused_in_plain_words(wrong, tmp_path):
    yaml, refused = YAML(typ="safe"), 0
    scenario = yaml.load(VALID / "variants.yaml")
    scenario["regions"] = ["North", "South"]
    scenario["flows"] = {"counts": [{"origin": "North", "destination": "South", "per_year": {"path": {2020: 5}}}]}
    keys = list(_keys(scenario))
    for key in keys:
        changed = parent = copy.deepcopy(scenario)
        for name in key[:-1]:
            parent = parent[name]
        parent[key[-1]] = wrong
        yaml.dump(changed, tmp_path / "changed.yaml")
        try:
            model = ms.load(tmp_path / "changed.yaml", data=VALID)
            model.variant(model.variants[-1])
        except ms.InputError as error:
            refused += 1
            assert not JARGON.search(str(error)), key
    assert refused > 0.75 * len(keys)


@pytest.mark.parametrize("key", ["variants", "simulation", "indicators"])
def test_null_removes_a_section_that_has_defaults(key):
    model = ms.load("germany-spain-turkey", overrides={key: None})
    assert getattr(model.scenario, key) == type(model.scenario).model_fields[key].default
