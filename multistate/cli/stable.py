"""The `stable` command."""

from __future__ import annotations

import json
from typing import Any

from multistate.analysis.stable.population import stable
from multistate.api.model import Model
from multistate.cli.display import console, table
from multistate.cli.rounding import people
from multistate.cli.warning import show_warnings, stop_at_warnings
from multistate.problems import listing

ROWS = 30
_FIGURES = {
    "growth_ratio": ("Growth ratio per step", ".7f"),
    "intrinsic_rate": ("Intrinsic rate per year", ".7f"),
    "net_reproduction": ("Net reproduction", ".6f"),
    "replacement_factor": ("Fertility factor for replacement", ".6f"),
    "generation_time": ("Generation time, years", ".2f"),
    "momentum": ("Momentum", ".4f"),
    "damping_ratio": ("Damping ratio per step", ".5f"),
    "wave_period": ("Period of the waves, years", ".1f"),
    "convergence_time": ("Years to shrink a deviation to 1%", ",.0f"),
}
_TRANSIENTS = {
    "reactivity": "Reactivity",
    "inertia": "Inertia",
    "max_amplification": "Largest amplification",
    "max_attenuation": "Largest attenuation",
    "keyfitz_delta": "Keyfitz's delta",
}
_CHECKS = {
    "right_vector": "P w = lambda w",
    "left_vector": "v P = lambda v",
    "euler_lotka": "Euler-Lotka equation",
    "elasticities_sum": "Elasticities sum to 1",
}


def show_stable(model: Model, year: int | None, variant: str | None, *, as_json: bool, strict: bool) -> None:
    chosen = model if variant is None else model.variant(variant)
    if strict:
        stop_at_warnings(list(chosen.warnings))
    result = stable(chosen, year).to_dict()
    if variant is None and model.scenario.variants:
        result["notes"].append(f"This is the scenario without its variants; --variant takes {listing(model.variants)}.")
    show_warnings(chosen.warnings)
    if as_json:
        print(json.dumps(result, indent=2, allow_nan=False))
        return
    print(f"{result['name']}: the rates of {result['year']} held for ever, in {result['step']}-year steps\n")
    figures = [[label, _text(result[name], form)] for name, (label, form) in _FIGURES.items()]
    size = result["stable_equivalent"]
    _show(
        ["Figure", "Value"], [*figures, ["Stable equivalent population", "undefined" if size is None else people(size)]]
    )
    if result["transients"]:
        _show_transients(result["transients"], result["transient_bounds"], result["step"])
    shares, momentum = (result[name] or {} for name in ("regional_shares", "regional_momentum"))
    _show(
        ["Region", "Stable share", "Momentum"],
        [[name, _text(shares.get(name), ".5f"), _text(momentum.get(name), ".4f")] for name in chosen.regions],
    )
    _show_lives(result["life_expectancy"])
    if len(result["components"]) > 1:
        names = "growth_ratio", "net_reproduction", "generation_time", "momentum", "damping_ratio"
        rows = [
            [listing(part["states"], 3), *(_text(part[name], _FIGURES[name][1]) for name in names)]
            for part in result["components"]
        ]
        _show(["Component", *(_FIGURES[name][0] for name in names)], rows)
        result["notes"] += [
            f"{listing(part['states'], 3)}: {note}" for part in result["components"][:ROWS] for note in part["notes"]
        ]
    for note in result["notes"]:
        print(f"Note: {note}")
    print("\n" if result["notes"] else "", end="")
    if result["checks"]:
        _show(
            ["Check", "Residual"],
            [[label, f"{result['checks'][name]:.1e}"] for name, label in _CHECKS.items() if name in result["checks"]],
        )
    else:
        print("Checks: none, as there is no stable form.")


def _text(value: float | None, form: str) -> str:
    return "undefined" if value is None else format(value, form)


def _show(headings: list[str], rows: list[list[str]]) -> None:
    shown = table(*headings)
    for row in rows[:ROWS]:
        shown.add_row(*row)
    console().print(shown)
    print(f"--json has {len(rows) - ROWS} more rows.\n" if len(rows) > ROWS else "")


def _show_transients(own: dict[str, Any], bounds: dict[str, Any], step: int) -> None:
    """The population's own indices, beside the lowest and highest that any population could have."""
    when = {}
    for name in "amplification", "attenuation":
        steps = own[f"{name}_step"]
        when[f"max_{name}"] = "in the end" if steps is None else f"year {steps * step:,}" if steps else "at the start"
    rows = [
        [label, f"{own[name]:.4f}", when.get(name, ""), *(f"{bound:.4f}" for bound in bounds[name])]
        for name, label in _TRANSIENTS.items()
    ]
    _show(["Transients", "Value", "Reached", "Lowest possible", "Highest possible"], rows)


def _show_lives(lives: dict[str, Any]) -> None:
    """Years by place of residence, or for many regions only those at home and away."""
    few = len(lives) <= 6
    rows = []
    for born, lived in lives.items():
        years = lived.values() if few else (lived[born], sum(lived.values()) - lived[born])
        rows.append([born, *(f"{value:.2f}" for value in (sum(lived.values()), *years))])
    _show(
        ["Women born in", "Life expectancy", *([f"in {name}" for name in lives] if few else ["there", "elsewhere"])],
        rows,
    )
