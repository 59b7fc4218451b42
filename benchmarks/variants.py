"""Time all 27 variants of destatis-14: python -m benchmarks.variants DATA_FOLDER"""

import sys
import time

import multistate as ms


def main(data: str) -> None:
    ms.project(ms.load("west-east"))  # imports and compiled code
    start = time.perf_counter()
    model = ms.load("destatis-14", data=data)
    loaded = time.perf_counter()
    results = [ms.project(model.variant(name)) for name in model.variants]
    print(f"read and fit {loaded - start:.2f} s; {len(results)} variants {time.perf_counter() - loaded:.2f} s")


if __name__ == "__main__":
    main(sys.argv[1])
