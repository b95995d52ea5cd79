"""Running scripts: values, errors, limits, threads and signals."""

import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from typing import Any

import pytest

import rill_jit

FOREVER = 'log("started")\n0 -> while (true) do { $ + 1 }'
SQUARES = "range(0, $n) -> fold(0, { $@ + $ * $ })"


@pytest.mark.parametrize(
    "value",
    [
        1.5,
        -math.inf,
        2**60,
        True,
        "żółw 🙂",
        [],
        [1, "mixed", [2]],
        (1, "a"),
        {"b": 1, "a": {"len": []}},
        datetime(1969, 7, 20, 20, 17, 40, 123000, tzinfo=UTC),
        timedelta(days=2, milliseconds=5),
    ],
)
def test_a_value_comes_back_as_it_went_in(value: object) -> None:
    result = rill_jit.run("$x", x=value)
    assert result == value
    assert type(result) is (float if type(value) is int else type(value))


def test_other_python_types_have_a_nearest_value() -> None:
    noon = datetime(2024, 1, 15, 12, tzinfo=timezone(timedelta(hours=2)))
    values = [noon, datetime(2024, 1, 15), date(2024, 1, 15), Decimal("1.25"), range(2)]
    assert rill_jit.run('$xs -> seq({ "{$}" })', xs=values) == [
        "2024-01-15T10:00:00.000Z",
        "2024-01-15T00:00:00.000Z",
        "2024-01-15T00:00:00.000Z",
        "1.25",
        "list[0, 1]",
    ]


def test_none_is_an_absent_key_or_variable() -> None:
    assert rill_jit.run("$row.keys", row={"a": None, "b": 0}) == ["b"]
    with pytest.raises(rill_jit.RillError, match="RILL-R005"):
        rill_jit.run("$x", x=None)


@pytest.mark.parametrize(
    ("value", "error"),
    [([None], ValueError), (2**53 + 1, ValueError), ({1: 2}, TypeError), (object(), TypeError)],
)
def test_a_value_that_would_change_is_refused(value: object, error: type[Exception]) -> None:
    with pytest.raises(error, match=r"in the variable \$x"):
        rill_jit.run("$x", x=value)


def test_a_list_that_contains_itself_is_refused() -> None:
    loop: list[Any] = []
    loop.append(loop)
    with pytest.raises(rill_jit.RillError, match="RILL-X003"):
        rill_jit.run("1", x=loop)


def test_a_result_without_a_python_form_says_what_to_do() -> None:
    with pytest.raises(TypeError, match="seq"):
        rill_jit.run("range(0, 3)")


def test_variables_may_have_the_names_of_parameters() -> None:
    assert rill_jit.run("$source + $self", source=1, self=2) == 3
    assert rill_jit.compile("$self")(self=2) == 2


def test_a_halt_has_its_id_position_and_line() -> None:
    program = rill_jit.compile("|n| (1 / $n) => $invert\n$invert($x)", name="job.rill")
    with pytest.raises(rill_jit.RillError) as caught:
        program.run(x=0)
    for halt in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (halt.id, halt.line, halt.column) == ("RILL-R002", 1, 6)
        assert halt.source_line == "|n| (1 / $n) => $invert"
        assert [call.line for call in halt.calls] == [2]
        assert "job.rill:1:6\n    |n| (1 / $n) => $invert\n         ^" in str(halt)
    assert program.run(x=4) == 0.25


def test_an_invalid_result_is_an_exception() -> None:
    with pytest.raises(rill_jit.RillError) as caught:
        rill_jit.run("guard { 1:string }")
    assert caught.value.id == "#TYPE_MISMATCH"


def test_a_mistake_fails_in_compile() -> None:
    with pytest.raises(rill_jit.CompileError) as caught:
        rill_jit.compile("1\n1 +* 2")
    assert (caught.value.id, caught.value.line) == ("RILL-P001", 2)


def test_a_run_does_not_see_the_variables_of_the_last() -> None:
    program = rill_jit.compile("$x")
    assert program.run(x=1) == 1
    with pytest.raises(rill_jit.RillError, match="RILL-R005"):
        program.run()


def test_kernels_are_kept_between_calls() -> None:
    program = rill_jit.compile(SQUARES, engine="jit")
    assert program.run(n=1000) == 332833500
    assert program.stats.kernels > 0
    assert program.run(n=1000) == 332833500
    assert (program.stats.kernels, program.stats.compiled) == (0, 1000)


@pytest.mark.parametrize(
    ("source", "limits", "expected"),
    [
        ("range(0, 10001) -> fold(0, { $ })", {}, "RILL-R010"),
        ("range(0, 11) -> fold(0, { $ })", {"max_iter": 10}, "RILL-R010"),
        ("0 -> while (true) do { $ + 1 }", {"max_iter": None, "timeout": 0.05}, "RILL-X004"),
        ('"x" -> .repeat(10000000)', {"max_memory": 1 << 20}, "RILL-X003"),
        ("|n| ($f($n) + 1) => $f\n$f(1)", {"max_call_depth": 50}, "RILL-X003"),
    ],
)
def test_limits(source: str, limits: dict[str, Any], expected: str) -> None:
    with pytest.raises(rill_jit.RillError) as caught:
        rill_jit.compile(source, **limits).run()
    assert caught.value.id == expected


def test_frontmatter_sets_the_ceiling() -> None:
    assert rill_jit.run("---\nmax_iter: none\n---\nrange(0, 20000) -> fold(0, { $ })") == 19999


@pytest.mark.parametrize("setting", [{"timeout": -1}, {"threads": 0}, {"max_iter": "all"}, {"engine": "x"}])
def test_a_bad_setting_is_named(setting: dict[str, Any]) -> None:
    with pytest.raises(ValueError, match=next(iter(setting))):
        rill_jit.compile("1", **setting)


def test_log_warnings_and_emitted_rows(capsys: pytest.CaptureFixture[str]) -> None:
    with pytest.warns(rill_jit.RillWarning, match="regular expression"):
        assert rill_jit.run('log("hello") -> .is_match("[")') is False
    assert capsys.readouterr().err == "hello\n"
    assert rill_jit.run("list[1, 2] -> seq({ io::emit(dict[a: $]) }) -> .len") == [{"a": 1}, {"a": 2}]


def test_an_exception_in_on_log_ends_the_run() -> None:
    with pytest.raises(ValueError, match="started"):
        rill_jit.compile(FOREVER, max_iter=None, on_log=int).run()


@pytest.mark.parametrize("engine", ["interp", "jit"])
def test_other_threads_run_and_ctrl_c_stops_the_script(engine: Any) -> None:
    started = threading.Event()
    program = rill_jit.compile(FOREVER, max_iter=None, engine=engine, on_log=lambda _: started.set())

    def press_ctrl_c() -> None:
        started.wait()
        os.kill(os.getpid(), signal.SIGINT)

    # Were the GIL held or the signal missed, the time limit would end the run with another exception.
    for _ in range(2):
        started.clear()
        threading.Thread(target=press_ctrl_c).start()
        with pytest.raises(KeyboardInterrupt):
            program.run()


def test_threads_share_a_program() -> None:
    program = rill_jit.compile(SQUARES)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda n: program.run(n=n), range(0, 4000, 100)))
    assert results == [sum(i * i for i in range(n)) for n in range(0, 4000, 100)]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_program_survives_pickling_and_forking() -> None:
    # Enough work for the threads of `fan`, which the child doesn't inherit.
    source = "range(0, $n) -> fan({ $ * 2 + math::floor(math::exp(-1 - $)) }) -> fold(0, { $@ + $ })"
    program = pickle.loads(pickle.dumps(rill_jit.compile(source, max_iter=None, threads=2)))
    assert program.run(n=1_000_000) == 999_999_000_000
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(program.run(n=1_000_000)), daemon=True)
    child.start()
    assert results.get(timeout=60) == 999_999_000_000
    child.join()


def test_a_callable_is_a_host_function() -> None:
    def rate(currency: str) -> float:
        return {"EUR": 1.5}[currency]

    program = rill_jit.compile("app::rate($of) * 2", functions={"app::rate": rate})
    assert program(of="EUR") == 3
    with pytest.raises(rill_jit.RillError, match="KeyError") as caught:
        program(of="XYZ")
    assert isinstance(caught.value.__cause__, KeyError)
    assert rill_jit.run('guard { $rate("XYZ") } ?? 7', rate=rate) == 7
    assert rill_jit.run("list[4, 9] -> seq($root)", root=math.sqrt) == [2, 3]
    with pytest.raises(SystemExit):
        rill_jit.run("guard { $leave(3) } ?? 7", leave=sys.exit)


def test_a_function_may_run_the_same_program() -> None:
    program: rill_jit.Program = rill_jit.compile(
        "($n == 0) ? 1 ! ($n * app::again($n - 1))", functions={"app::again": lambda n: program(n=n)}
    )
    assert program(n=5) == 120


def test_a_limit_passed_to_run_is_a_warning_unless_the_script_reads_it() -> None:
    with pytest.warns(rill_jit.RillWarning, match="compile") as caught:
        assert rill_jit.run("1", timeout=5) == 1
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert rill_jit.run("$timeout", timeout=5) == 5


def test_check_finds_mistakes_without_a_run() -> None:
    (finding,) = rill_jit.check("$price * $qyt", ["price", "qty"])
    assert (finding.id, finding.is_error, finding.position.column) == ("RILL-R005", False, 10)
    assert [(found.id, found.is_error) for found in rill_jit.check("1 +* 2")] == [("RILL-P001", True)]
    assert rill_jit.compile("app::rate($of) * 2", functions={"app::rate": len}).check() == []
    assert [finding.id for finding in rill_jit.compile("$of").check([])] == ["RILL-R005"]


def test_explain_tells_how_each_loop_ran() -> None:
    program = rill_jit.compile("$xs -> fold(0, { $@ + $ }) => $sum\n$xs -> seq($f)", engine="jit")
    loops = program.explain(xs=range(100), f=abs)
    assert [(it.position.line, it.verdict) for it in loops] == [(1, "compiled"), (2, "interpreted")]
    assert (loops[0].compiled, loops[1].interpreted) == (100, 100)
    assert program.run(xs=[-1], f=abs) == [1]


def test_a_program_shows_its_text_and_inputs() -> None:
    shown = repr(rill_jit.compile("2 => $two\n$b * $two + $a", name="sum.rill"))
    assert shown == "<rill_jit.Program sum.rill '2 => $two $b * $two + $a' of $a, $b>"


def test_a_script_runs_on_the_thread_of_its_caller() -> None:
    program = rill_jit.compile("$whose()")
    assert program(whose=lambda: threading.current_thread().name) == "MainThread"
    with ThreadPoolExecutor(1, "pool") as pool:
        assert pool.submit(program, whose=lambda: threading.current_thread().name).result() == "pool_0"


@pytest.mark.parametrize("engine", ["interp", "jit"])
def test_a_signal_whose_handler_returns_lets_the_script_go_on(engine: Any) -> None:
    seen: list[int] = []

    def handle(number: int, _: object) -> None:
        seen.append(number)
        if len(seen) == 3:
            raise TimeoutError

    earlier = signal.signal(signal.SIGALRM, handle)
    signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
    try:
        with pytest.raises(TimeoutError):
            rill_jit.compile("0 -> while (true) do { $ + 1 }", max_iter=None, engine=engine).run()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)
    assert signal.set_wakeup_fd(-1) == -1


def test_the_examples_in_the_manual() -> None:
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    blocks = [block.split("```")[0] for block in page.split("## Spark")[0].split("```python\n")[1:]]
    assert blocks
    exec("\n".join(blocks), {})
