"""Times scripts over arrays and frames of each kind beside Numba, on one thread, and checks the answers."""

import math
import statistics
import timeit
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
import pandas as pd
import polars as pl

import rill_jit

N = 1_000_000
RANDOM = np.random.default_rng(1)
FLOATS, POINTS = RANDOM.random(N), RANDOM.random((N // 4, 3))
SECONDS = pd.Series(pd.date_range("2024-01-01", periods=N, freq="s", unit="ms"))

# A script, its variables, and the same work for Numba.
Work = tuple[str, Mapping[str, Any], Callable[..., Any]]
njit: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit


@njit
def squares(xs: Any) -> float:
    total = 0.0
    for x in xs:
        total += x * x
    return total


@njit
def above(xs: Any, floor: float) -> int:
    count = 0
    for x in xs:
        count += x > floor
    return count


@njit
def products(xs: Any) -> float:
    total = 0.0
    for point in xs:
        total += point[0] * point[1] - point[2]
    return total


@njit
def swapped(xs: Any) -> Any:
    out = np.empty((len(xs), 2))
    for i, point in enumerate(xs):
        out[i, 0], out[i, 1] = point[1], point[0] * 2
    return out


SQUARES = "$xs -> fold(0, { $@ + $ * $ })"
FIELD_SQUARES = "$xs -> fold(0, { $@ + $.x * $.x })"
SHAPES: dict[str, Work] = {
    "float64": (SQUARES, {"xs": FLOATS}, squares),
    "int64": (SQUARES, {"xs": np.arange(N) % 1000}, squares),
    "strided": (SQUARES, {"xs": POINTS[:, 1]}, squares),
    "bool in": ("$xs -> filter({ $ }) -> .len", {"xs": FLOATS > 0.5}, lambda xs: above(xs, 0)),
    "bool out": ("$xs -> seq({ $ > 0.5 })", {"xs": FLOATS}, njit(lambda xs: xs > 0.5)),
    "2-D in": ("$xs -> fold(0, { $@ + ($[0] * $[1] - $[2]) })", {"xs": POINTS}, products),
    "2-D out": ("$xs -> seq({ list[$[1], $[0] * 2] })", {"xs": POINTS}, swapped),
    "records": (
        FIELD_SQUARES,
        {"xs": np.rec.fromarrays([FLOATS, FLOATS], dtype=[("x", "f8"), ("y", "f8")])},
        lambda xs: squares(xs["x"]),
    ),
    "datetimes": (
        "$xs -> filter({ $.unix > 1704500000000 }) -> .len",
        {"xs": SECONDS},
        lambda xs: above(xs.to_numpy().view("int64"), 1704500000000),
    ),
    "frame": (
        FIELD_SQUARES,
        {"xs": pd.DataFrame({"x": FLOATS, "note": [f"row {i}" for i in range(N)]})},
        lambda xs: squares(xs["x"].to_numpy()),
    ),
}


@njit
def breakouts(prices: Any) -> Any:
    out = np.empty(len(prices), np.bool_)
    for i in range(len(prices)):
        recent = prices[max(i - 19, 0) : i + 1]
        out[i] = prices[i] > recent.sum() / len(recent) * 1.5
    return out


@njit
def histogram(codes: Any) -> Any:
    counts = np.zeros(256)
    for code in codes:
        counts[code] += 1
    return counts


@njit
def distances(lats: Any, lons: Any) -> Any:
    out = np.empty(len(lats))
    for i in range(len(lats)):
        a = math.sin(lats[i] / 2) ** 2 + math.cos(lats[i]) * math.sin(lons[i] / 2) ** 2
        out[i] = 12742 * math.asin(math.sqrt(a))
    return out


@njit
def sessions(ticks: Any) -> int:
    count, last = 1, ticks[0]
    for tick in ticks:
        count += tick // 10**6 - last // 10**6 > 1_800_000
        last = tick
    return count


@njit
def nearest(points: Any, centres: Any) -> Any:
    out = np.empty(len(points))
    for i, point in enumerate(points):
        best, least = 0, math.inf
        for k, centre in enumerate(centres):
            distance = 0.0
            for d in range(len(point)):
                distance += (point[d] - centre[d]) ** 2
            if distance < least:
                best, least = k, distance
        out[i] = best
    return out


@njit
def masked_error(actual: Any, guess: Any, valid: Any) -> float:
    total = 0.0
    for i in range(len(actual)):
        if valid[i]:
            total += abs(np.float64(actual[i]) - np.float64(guess[i]))
    return total


@njit
def unit_rows(matrix: Any) -> Any:
    out = np.empty(matrix.shape)
    for i, row in enumerate(matrix):
        length = math.sqrt(squares(row))
        for j, cell in enumerate(row):
            out[i, j] = cell / length
    return out


@njit
def confusion(actual: Any, guess: Any) -> Any:
    counts = np.zeros((10, 10))
    for i in range(len(actual)):
        counts[actual[i], guess[i]] += 1
    return counts


PROGRAMS: dict[str, Work] = {
    "breakouts": (
        "$prices -> vec::trailing(20) -> seq({ $.tail > stat::mean($) * 1.5 })",
        {"prices": pd.Series(FLOATS)},
        lambda prices: breakouts(prices.to_numpy()),
    ),
    "histogram": (
        "$codes -> fold(vec::fill(256, 0), { vec::set($@, $, $@[$] + 1) })",
        {"codes": RANDOM.integers(0, 256, N, dtype="u1")},
        histogram,
    ),
    "distances": (
        """$trips -> seq({
          math::pow(math::sin($.lat / 2), 2) + math::cos($.lat) * math::pow(math::sin($.lon / 2), 2) => $a
          12742 * math::asin(math::sqrt($a))
        })""",
        {"trips": pl.DataFrame({"lat": FLOATS, "lon": FLOATS[::-1], "id": np.arange(N)})},
        lambda trips: distances(trips["lat"].to_numpy(), trips["lon"].to_numpy()),
    ),
    "sessions": (
        """$clicks -> fold(dict[count: 1, last: $clicks.head], {
          dict[count: $.unix - $@.last.unix > 1800000 ? ($@.count + 1) ! $@.count, last: $]
        }) -> .count""",
        {"clicks": RANDOM.exponential(6e11, N).cumsum().astype("i8").view("M8[ns]")},
        lambda clicks: sessions(clicks.view("i8")),
    ),
    "nearest": (
        """$points -> seq(|point| {
          range(0, $centres.len) -> tbl::min_by(|k| {
            range(0, $point.len) -> fold(0, |d| ($@ + math::pow($point[$d] - $centres[$k][$d], 2)))
          })
        })""",
        {"points": RANDOM.random((N // 10, 8)), "centres": RANDOM.random((10, 8))},
        nearest,
    ),
    "masked error": (
        """range(0, $actual.len) -> filter({ $valid[$] })
          -> fold(0, { $@ + math::abs($actual[$] - $guess[$]) })""",
        {"actual": FLOATS.astype("f4"), "guess": FLOATS[::-1].astype("f4"), "valid": FLOATS > 0.02},
        masked_error,
    ),
    "unit rows": (
        """$matrix -> seq(|row| {
          math::sqrt($row -> fold(0, { $@ + $ * $ })) => $length
          $row -> seq({ $ / $length })
        })""",
        {"matrix": RANDOM.random((N // 100, 128))},
        unit_rows,
    ),
    "confusion": (
        """vec::zip($actual, $guess) -> fold(vec::fill(10, vec::fill(10, 0)), {
          $ -> destruct<$i, $j>
          vec::set($@, $i, vec::set($@[$i], $j, $@[$i][$j] + 1))
        })""",
        {"actual": RANDOM.integers(0, 10, N), "guess": RANDOM.integers(0, 10, N)},
        confusion,
    ),
}


def best(call: Callable[[], object], number: int = 1) -> float:
    return min(timeit.repeat(call, number=number, repeat=20)) / number


def ratio(name: str, source: str, variables: Mapping[str, Any], peer: Callable[..., Any]) -> float:
    program, expected = rill_jit.compile(source, threads=1, max_iter=None), peer(**variables)
    run = program.run_numpy if isinstance(expected, np.ndarray) else program.run
    np.testing.assert_allclose(run(**variables), expected, rtol=1e-9, err_msg=name)
    ours, theirs = best(lambda: run(**variables)), best(lambda: peer(**variables))
    print(f"{name:14} rill {ours * 1000:7.2f} ms   Numba {theirs * 1000:7.2f} ms   {ours / theirs:5.2f}")
    return ours / theirs


if __name__ == "__main__":
    for suite in (SHAPES, PROGRAMS):
        mean = statistics.geometric_mean(ratio(name, *work) for name, work in suite.items())
        print(f"geometric mean {mean:.2f}\n")
    add = rill_jit.compile("$x + 1")
    print(f"one call of `$x + 1`: {best(lambda: add(x=1.0), 1000) * 1e6:.1f} µs")
