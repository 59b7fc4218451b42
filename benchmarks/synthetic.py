"""A made-up country of any number of regions, with single ages, as tables and a scenario."""

from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

from leslie import rogers_castro
from multistate.output import csvfile

AGES, SEXES, DESTINATIONS = np.arange(101), ["female", "male"], 20
START, STEPS, HISTORY = 2020, 50, range(2012, 2020)


def write_country(folder: Path, regions: int) -> Path:
    """Each region sends movers to 20 others that are picked at random, which is harder on the cache than neighbours."""
    random, codes = np.random.default_rng(1), [f"R{at:04}" for at in range(regions)]

    def write(name: str, axes: dict, values: np.ndarray, mode: str = "wb") -> None:
        with (folder / f"{name}.csv").open(mode) as file:
            if mode == "wb":
                file.write(csvfile.encode_header([*axes, "value"]))
            file.write(csvfile.encode_rows(list(axes.values()), [values.astype(np.float32)]))

    cells = {"region": codes, "sex": SEXES, "age": AGES}
    rates = (0.003 * np.exp(-3.0 * AGES) + 1e-4 + 1.2e-5 * np.exp(0.104 * AGES)) * np.array([[1.0], [1.4]])
    size = random.lognormal(7, 0.5, (regions, 1, 1))
    write("population", cells, size * np.exp(-np.cumsum(rates, 1)) * random.uniform(0.9, 1.1, (regions, 2, 101)))
    index = np.cumsum(random.normal(-0.015, 0.02, (regions, 2, 1, len(HISTORY))), -1)
    pattern = (1.6 - 0.012 * AGES)[:, None] * random.uniform(0.9, 1.1, (regions, 2, 101, 1))
    write("mortality", cells | {"year": HISTORY}, rates[..., None] * np.exp(pattern * index))
    bell = np.exp(-0.5 * ((AGES[15:50] - random.uniform(29, 33, (regions, 1))) / 5.5) ** 2)
    write(
        "fertility",
        {"region": codes, "age": AGES[15:50]},
        bell / bell.sum(1, keepdims=True) * random.uniform(1.3, 1.9, (regions, 1)),
    )
    for origin, code in enumerate(codes):
        targets = (origin + 1 + np.sort(random.choice(regions - 1, DESTINATIONS, replace=False))) % regions
        axes = {"origin": [code], "destination": [codes[at] for at in targets], "sex": SEXES, "age": AGES}
        moves = rogers_castro(AGES + 0.5) / 8 * random.uniform(0.5, 1.5, (DESTINATIONS, 2, 101))
        write("flows", axes, moves, "ab" if origin else "wb")
    scenario = {
        "start": START,
        "end": START + STEPS,
        "population": "population.csv",
        "fertility": {"rates": "fertility.csv", "tfr": {"random_walk": {"sd": 0.02}, "correlation": {"regions": 0.7}}},
        "mortality": {
            "rates": "mortality.csv",
            "model": {"lee_carter": {}, "correlation": {"regions": 0.7, "sexes": 0.8}},
        },
        "flows": {"rates": "flows.csv"},
        "simulation": {"keep": "none", "seed": 1},
    }
    YAML().dump(scenario, folder / "scenario.yaml")
    return folder / "scenario.yaml"
