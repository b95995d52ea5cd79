"""Times folds over a NumPy array of 10 million numbers, in rill and in Numba."""

import timeit
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import rill_jit


def sum_of_squares(xs: Any) -> float:
    total = 0.0
    for x in xs:
        total += x * x
    return total


def moving_average(xs: Any) -> float:
    average = 0.0
    for x in xs:
        average = average * 0.9 + x * 0.1
    return average


FOLDS = {
    "$xs -> fold(0, { $@ + $ * $ })": sum_of_squares,
    "$xs -> fold(0, { $@ * 0.9 + $ * 0.1 })": moving_average,
}


def best_ms(call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, number=1, repeat=20)) * 1000


def compare(source: str, loop: Callable[[Any], float], xs: Any) -> None:
    program, jitted = rill_jit.compile(source), numba.njit(loop)
    assert program.run(xs=xs) == jitted(xs)
    ours, theirs = best_ms(lambda: program.run(xs=xs)), best_ms(lambda: jitted(xs))
    print(f"{source:42} rill {ours:6.2f} ms   Numba {theirs:6.2f} ms   ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    numbers = np.random.default_rng(1).random(10_000_000)
    for fold in FOLDS.items():
        compare(*fold, numbers)
    trivial = rill_jit.compile("$x + 1")
    print(f"one call of `$x + 1`: {best_ms(lambda: [trivial.run(x=1) for _ in range(1000)]):.0f} µs")
