"""Loops that read a host's arrays where they lie, and write the arrays that it gets back."""

from typing import Any

import numpy as np
import pandas as pd
import pytest

import rill_jit

RANDOM = np.random.default_rng(3)
INTS = RANDOM.integers(-1000, 1000, 15_003)
EDGES = np.resize([-(2**53), 2**53 - 1, 0, -1, 2**32, -(2**32) - 1, 2**51 + 1], 9001)
NUMBERS = {
    "ints": INTS,
    "every third int": INTS[::3],
    "ints backwards": INTS[::-1],
    "the longest ints": EDGES,
    "longer ints that a double holds": np.resize([2**60, 5], 9001),
    "a column of a matrix": RANDOM.random((9001, 3))[:, 1],
    "doubles backwards": RANDOM.random(18_001)[::-2],
    "one double": np.broadcast_to(0.25, 9001),
    "a series": pd.Series(INTS),
}
LOOPS = [
    "$xs -> seq({ $ })",
    "$xs -> fold(0, { $@ + $ * $ })",
    "$xs -> fan({ math::sin($) + math::sqrt(math::abs($)) })",
    "$xs -> filter({ $ > 0.3 })",
    "$xs -> filter({ $ > 0.3 }) -> .len",
    "$xs -> skip(7) -> take(8000) -> seq({ $ > 0.3 })",
    "$xs -> filter({ $ < 0.7 }) -> seq({ $ > 0.3 })",
    "$xs -> seq({ list[$, 1, $ * 0.5] })",
    "$xs -> filter({ $ < 0.7 }) -> fan({ list[math::exp($ % 3)] })",
    "$xs -> seq({ $ > 0.3 }) => $mask\n$mask -> filter({ !$ }) -> .len",
    "$xs -> seq({ list[$, 2] }) => $rows\nrange(0, 4000) -> seq({ $rows[$][0] * $rows[$ + 1][1] })",
    "$xs -> window(3) -> seq({ $[0] - $[-1] })",
    "$xs -> batch(100) -> seq({ $ -> sort({ 0 - $ }) -> .head })",
    "$xs -> sort({ 0 - $ })",
    "$xs -> vec::trailing(4) -> seq({ $.tail > stat::mean($) })",
    '$xs -> seq({ $ == 0 ? (log("zero") -> { -1 }) ! $ })',
    "range(0, 3) -> seq({ $ => $n\n$xs -> fold(0, { $@ + $ * $n }) })",
]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("source", LOOPS)
def test_a_loop_over_an_array_gives_what_it_does_over_a_list(source: str, threads: int) -> None:
    interpreted = rill_jit.compile(source, engine="interp", on_log=len)
    compiled = rill_jit.compile(source, engine="jit", threads=threads, on_log=len)
    for name, array in NUMBERS.items():
        expected = interpreted.run(xs=array.tolist())
        assert compiled.run_numpy(xs=array).tolist() == expected, name
        assert compiled.stats.compiled > 0
        assert interpreted.run(xs=array) == expected, name


@pytest.mark.parametrize("engine", ["interp", "jit"])
@pytest.mark.parametrize(("unit", "per_ms", "bits"), [("ms", 1, 52), ("us", 10**3, 62), ("ns", 10**6, 62)])
def test_times_are_rounded_down(unit: str, per_ms: int, bits: int, engine: Any) -> None:
    whole = RANDOM.integers(-(2**bits) // per_ms + 2, 2**bits // per_ms - 2, 3000) * per_ms
    ticks = np.concatenate([whole - 1, whole, whole + 1, [-(2**bits), 2**bits - 1, -1, 0]])
    program = rill_jit.compile("$xs -> seq({ $.unix })", engine=engine)
    for some in [ticks, ticks[::-2], np.append(ticks, 2**bits)]:
        np.testing.assert_array_equal(program.run_numpy(xs=some.view(f"M8[{unit}]")), some // per_ms)


@pytest.mark.parametrize("odd", [np.array([2**53 + 1]), np.array(["NaT"], "M8[ns]")])
def test_one_cell_that_would_change_is_refused_before_the_run(odd: Any) -> None:
    with pytest.raises(ValueError, match=r"would change|null"):
        rill_jit.run("$xs -> take(1) -> seq({ 1 })", xs=np.append(np.zeros(9000, odd.dtype), odd))


@pytest.mark.parametrize("engine", ["interp", "jit"])
@pytest.mark.parametrize("array", [np.ones(10**6, "i8"), np.ones((10**6, 2))[:, 0]])
def test_an_array_counts_against_no_limit(array: Any, engine: Any) -> None:
    program = rill_jit.compile("$xs -> fold(0, { $@ + 1 })", max_memory=1 << 20, engine=engine)
    assert program.run(xs=array) == 10**6


@pytest.mark.parametrize("length", [1, 3, 16, 17, 63, 64, 65, 67, 16_385, 40_002])
def test_bools_of_any_length(length: int) -> None:
    truths = RANDOM.random(length) > 0.5
    assert rill_jit.compile("$xs -> filter({ $ }) -> .len", engine="jit").run(xs=truths) == truths.sum()
    np.testing.assert_array_equal(rill_jit.compile("$ -> seq({ !$ })", engine="jit")(truths), ~truths)


def test_bools_that_come_back_take_a_byte_each() -> None:
    program = rill_jit.compile("$xs -> seq({ $ > 0.5 })", max_memory=3 << 20, threads=1)
    assert program.run_numpy(xs=np.ones(10**6)).all()
