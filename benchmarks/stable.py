"""Time the stable population of 400 regions x 2 sexes x 101 ages: python -m benchmarks.stable [links per region]"""

import resource
import sys
import time

import numpy as np
import pandas as pd

import multistate as ms

REGIONS, AGES = 400, np.arange(101)


def model(links: int) -> ms.Model:
    """Made-up rates. Each region sends people to the next one and to random others."""
    random, names = np.random.default_rng(0), np.array([f"R{at:03}" for at in range(REGIONS)])

    def varied(schedule, **axes):
        index = pd.MultiIndex.from_product([names, *axes.values(), AGES], names=["region", *axes, "age"])
        values = random.uniform(0.7, 1.3, (len(index) // len(AGES), 1)) * schedule
        return pd.DataFrame({"value": values.ravel()}, index).reset_index()

    offsets = [[1, *random.choice(np.arange(2, REGIONS), links - 1, replace=False)] for _ in names]
    destinations = (np.arange(REGIONS)[:, None] + offsets).ravel() % REGIONS
    pairs = pd.DataFrame({"origin": names.repeat(links), "destination": names[destinations]})
    mobility = pd.DataFrame({"age": AGES, "value": 0.05 / links * (0.15 + np.exp(-(((AGES - 25) / 12) ** 2)))})
    sexes = ["female", "male"]
    return ms.Model(
        start=2020,
        end=2021,
        population=varied(1000 * np.exp(-((AGES / 75) ** 4)), sex=sexes),
        fertility=varied(0.12 * np.exp(-(((AGES - 29) / 8) ** 2))).query("15 <= age < 50"),
        mortality=varied(0.0004 + 3e-5 * np.exp(0.098 * AGES), sex=sexes),
        flows=pairs.merge(mobility, how="cross"),
    )


def main() -> None:
    made, start = model(int(sys.argv[1]) if len(sys.argv) > 1 else 20), time.perf_counter()
    result = ms.stable(made)
    for name in "growth_ratio", "distribution", "reproductive_values", "damping_ratio", "wave_period":
        value = getattr(result, name)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        print(
            f"{name:20}{time.perf_counter() - start:6.2f} s so far, peak {peak:.2f} GB",
            value if isinstance(value, float) else "",
        )
    print(result.checks)


if __name__ == "__main__":
    main()
