"""What programs, shell scripts and scenario files can rely on, read from the multistate that is imported."""

import dataclasses
import inspect
import json
import typing
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import typer.main

import leslie
import multistate as ms
from multistate.cli.main import app
from tests.commands import multistate

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/names.json"))
PACKAGES = ("multistate", "multistate.plot", "leslie")
IN_THE_MANUAL = (
    "multistate.spec.law:Law",
    "multistate.spec.law:Process",
    "multistate.spec.law:column",
    "leslie.blocks:blocks",
    "leslie.elements:Step",
    "leslie.step:advance",
)
"""Names that the manual gives with their submodule."""


def public_names():
    listed = [f"{package}:{name}" for package in PACKAGES for name in import_module(package).__all__]
    return ["multistate:__version__", *listed, *IN_THE_MANUAL]


def parameters(function):
    """[name, kind, default] of each, in order. The default is None where there is none, and otherwise its repr."""
    return [
        [name, given.kind.name, None if given.default is given.empty else repr(given.default)]
        for name, given in inspect.signature(function).parameters.items()
    ]


def _is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in ("multistate", "leslie")


def describe_name(name):
    """The parameters of a function or class, and the built-in classes that catch an exception."""
    thing = resolve_name(name)
    if isinstance(thing, type) and issubclass(thing, Exception):
        bases = [base.__name__ for base in thing.__mro__ if not _is_ours(base)]
        return {"bases": bases} | ({"parameters": parameters(thing)} if inspect.isfunction(thing.__init__) else {})
    return {"parameters": parameters(thing)} if callable(thing) else {}


def members(thing):
    """The public members that an object or class has from this project: a method's parameters, or None for a value."""
    kind = thing if isinstance(thing, type) else type(thing)
    names = set() if thing is kind else set(getattr(thing, "__dict__", ()))
    for base in filter(_is_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
    libraries = {name for base in kind.__mro__ if not _is_ours(base) for name in vars(base)}
    return {
        name: parameters(getattr(kind, name)) if _is_method(kind, name) else None
        for name in sorted(names - libraries)
        if not name.startswith("_")
    }


def _is_method(kind, name):
    member = getattr(kind, name, None)
    is_field = dataclasses.is_dataclass(kind) and name in {field.name for field in dataclasses.fields(kind)}
    return (inspect.isfunction(member) or inspect.ismethod(member)) and not is_field


def handed_out():
    """One object of each class that a program gets into its hands, found as the program would find it."""
    return _from_multistate() | _from_leslie() | _for_a_law()


def _from_multistate():
    model = ms.Model(data="wpp", regions=["DEU"], start=2020, end=2025)
    stable = ms.stable(model)
    try:
        ms.Model()
    except ms.InputError as error:
        refusal = error
    return {
        "Model": model,
        "Stable": stable,
        "Component": stable.components[0],
        "Backtest": ms.backtest(model, 2000, 10, draws=0),
        "InputError": refusal,
        "Problem": refusal.problems[0],
        "Place": refusal.problems[0].place,
    }


def _from_leslie():
    random = np.random.default_rng(0)
    years, ages = np.arange(1990, 2020), np.arange(15, 50) + 0.5
    series = random.normal(size=(len(years), 2))
    deaths = np.exp(-5 + np.arange(4) - 0.02 * (years - 1990)[:, None] + random.normal(0, 0.01, (2, len(years), 4)))
    mean_ages = 26 + 4 / (1 + np.exp((2005 - years) / 4)) + 0.05 * series[:, 0]
    births = np.exp(-(((ages - mean_ages[:, None]) / 7) ** 2)) / 8 * random.normal(1, 0.02, (len(years), len(ages)))
    matrix = np.array([[1.0, 1.0], [0.5, 0.0]])
    li_lee = leslie.fit_li_lee(deaths)
    return {
        "Autoregression": leslie.fit_ar(series[:, 0]),
        "Curve": leslie.fit_curve("gaussian", births[0], ages),
        "Factor": li_lee.own[0],
        "FertilityModel": leslie.fit_fertility("gamma", years, births, ages),
        "LeeCarter": leslie.fit_lee_carter(deaths[0]),
        "LiLee": li_lee,
        "LifeTable": leslie.life_table(deaths[0, 0], [0, 5, 10, 15, np.inf]),
        "LogisticTrend": leslie.fit_logistic(years, mean_ages, floor=25, ceiling=31),
        "MultiregionalTable": leslie.multiregional_life_table(deaths[:, 0], np.zeros((2, 2, 4))),
        "Perron": leslie.perron(matrix),
        "RandomWalk": leslie.fit_random_walk(series[:, 0]),
        "ShrunkCorrelation": leslie.fit_correlation(series),
        "StochasticGrowth": leslie.stochastic_growth([matrix, 2 * matrix], 200),
        "Structure": leslie.migration_structure(matrix),
        "VectorAutoregression": leslie.fit_var(series),
    }


def _for_a_law():
    """The classes that a driver of one's own extends, and those of the arguments that its methods get."""
    law = import_module("multistate.spec.law")
    arguments = typing.get_type_hints(law.Law.paths) | typing.get_type_hints(law.Law.settled)
    return {
        "Law": law.Law,
        "Process": law.Process,
        "Clock": arguments["clock"],
        "Shocks": arguments["shocks"],
        "Past": arguments["past"],
        "Series": typing.get_type_hints(arguments["past"].history)["return"],
    }


def commands():
    """For each command its flags, and its arguments by position. The program's own flags are under `multistate`."""
    program = typer.main.get_command(app)
    found = {}
    for name, command in {"multistate": program, **program.commands}.items():
        arguments = [given for given in command.params if given.param_type_name == "argument"]
        found[name] = {f"argument {at}": {"required": given.required} for at, given in enumerate(arguments, 1)}
        for option in (given for given in command.params if given not in arguments):
            use = {"required": option.required, "takes_value": not option.is_flag, "repeats": option.multiple}
            default = None if option.required or option.default is None else str(option.default)
            found[name] |= {flag: use | {"default": default} for flag in (*option.opts, *option.secondary_opts)}
    return found


def scenario_schema():
    """The JSON Schema of scenario files, without its prose."""

    def without_prose(entry):
        return {
            key: value
            for key, value in entry.items()
            if not (key in ("title", "description") and isinstance(value, str))
        }

    return json.loads(multistate("schema").out, object_hook=without_prose)
