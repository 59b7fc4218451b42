"""What one core can do at best: arithmetic, gathers from its cache, and passes over memory."""

import time

import numpy as np
from numba import njit

from leslie.arrays import WIDTH, aligned
from leslie.projection.lanes import add_to, fma, full, load, total


@njit
def _multiply_add(rounds):
    one, other, third = full(1.0), full(2.0), full(3.0)
    for _ in range(rounds):
        one, other, third = fma(one, 0.5, 0.1), fma(other, 0.5, 0.1), fma(third, 0.5, 0.1)
    return total(one + other + third)


@njit
def _gather(slab, rows, rounds):
    one, other = full(0.0), full(0.0)
    for _ in range(rounds):
        for at in range(0, len(rows), 2):
            one, other = one + load(slab, (rows[at], 0)), other + load(slab, (rows[at + 1], 0))
    return total(one + other)


@njit
def _sweep(cells):
    for at in range(len(cells)):
        add_to(cells, (at, 0), full(1.0))


def _each(function, *arguments, count):
    seconds = []
    for _ in range(4):
        start = time.perf_counter()
        function(*arguments)
        seconds.append(time.perf_counter() - start)
    return min(seconds) / (count * WIDTH) * 1e9


def nanoseconds(regions: int = 400) -> dict[str, float]:
    """Per cell and draw: a multiply-add, a load from one cohort of all regions, and a pass over the population."""
    rows, cells = np.random.default_rng(0).integers(0, regions, 8000).astype(np.uint32), aligned((regions * 204, WIDTH))
    return {
        "multiply-add": _each(_multiply_add, 10**7, count=3 * 10**7),
        "gather": _each(_gather, aligned((regions, WIDTH)), rows, 500, count=500 * len(rows)),
        "pass": _each(_sweep, cells, count=len(cells)),
    }


if __name__ == "__main__":
    print(nanoseconds())
