"""Time `read_table` on tidy files of growing length: python -m benchmarks.reading"""

import tempfile
import time
from pathlib import Path

import numpy as np

import multistate as ms
from multistate.output import csvfile

AGES, YEARS = range(100), range(2000, 2025)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "population.csv"
        for regions in 10, 250, 500, 1000:
            labels = [[f"R{at:04}" for at in range(regions)], ["female", "male"], AGES, YEARS]
            values = np.random.default_rng(0).uniform(0, 5000, [len(axis) for axis in labels]).round(2)
            with path.open("wb") as file:
                file.write(csvfile.encode_header(["region", "sex", "age", "year", "value"]))
                file.write(csvfile.encode_rows(labels, [values]))
            start = time.perf_counter()
            table = ms.read_table(path)
            seconds = time.perf_counter() - start
            assert np.array_equal(table["value"], values.ravel())
            print(f"{len(table):>10,} rows  {seconds:5.2f} s")


if __name__ == "__main__":
    main()
