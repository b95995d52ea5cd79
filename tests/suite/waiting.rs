//! Host calls that wait, on the test clock: overlap, `timeout`, `pass<async>` and the time-based stages.

use std::time::Duration;

use rill_jit::{Clock, Function, Instance, Stream, TestClock, Value};

use crate::host::{record, run};

/// Gives the script's result, the milliseconds that it took, and its log.
///
/// `after(ms, value)` gives the value after that long. `ticks(pauses)` is a stream of 0, 1, 2…, each after its pause.
fn timed(source: &str) -> (String, u128, Vec<String>) {
    let clock = TestClock::new();
    let (for_after, for_ticks) = (clock.clone(), clock.clone());
    let mut instance = Instance::new();
    let log = record(&mut instance);
    instance.set_clock(clock.clone());
    instance.define(Function::new_async("after", move |ms: usize, value: Value| {
        let pause = for_after.sleep(Duration::from_millis(ms as u64));
        async move {
            pause.await;
            value
        }
    }));
    instance.define(Function::new("ticks", move |pauses: Vec<usize>| {
        let clock = for_ticks.clone();
        Stream::new_async(|sender| async move {
            for (at, ms) in pauses.into_iter().enumerate() {
                clock.sleep(Duration::from_millis(ms as u64)).await;
                sender.send(at).await;
            }
            true
        })
    }));
    let result = run(&mut instance, &format!("|n| (duration(...dict[ms: $n])) => $ms\n{source}"));
    (result, clock.elapsed().as_millis(), log.take())
}

fn check(cases: &[(&str, &str, u128)]) {
    for &(source, expected, ms) in cases {
        let (result, took, _) = timed(source);
        assert_eq!((&*result, took), (expected, ms), "{source}");
    }
}

#[test]
fn fan_and_filter_overlap_up_to_their_concurrency() {
    check(&[
        ("range(0, 100) -> fan({ after(50, $) }) -> stat::sum", "4950", 50),
        ("range(0, 100) -> fan({ after(50, $) }, [concurrency: 10]) -> stat::sum", "4950", 500),
        ("range(0, 100) -> fan({ after(50, $) }, [concurrency: 1]) -> stat::sum", "4950", 5000),
        ("range(0, 100) -> seq({ after(50, $) }) -> stat::sum", "4950", 5000),
        ("range(0, 100) -> filter({ after(50, $ % 40 == 0) })", "list[0, 40, 80]", 50),
        ("range(0, 100) -> filter({ after(50, $ % 40 == 0) }, [concurrency: 25])", "list[0, 40, 80]", 200),
        ("list[90, 10, 10, 10] -> fan({ after($, $) }, [concurrency: 2])", "list[90, 10, 10, 10]", 90),
        ("range(0, 10000) -> fan({ after($ % 7 + 1, 1) }) -> .len", "10000", 7),
    ]);
}

#[test]
fn overlapped_elements_keep_their_order_and_their_variables() {
    check(&[
        ("list[30, 0, 20, 0, 10] -> fan({ ($ > 0) ? after($, $) ! -1 })", "list[30, -1, 20, -1, 10]", 30),
        ("list[3, 1, 2] -> fan({ $ * 2 => $d\n|| ($d) => $f\nafter($, 0) + $f() })", "list[6, 2, 4]", 3),
        ("|n| (($n < 1) ? after(5, 0) ! (1 + $f($n - 1))) => $f\nlist[3, 50] -> fan($f)", "list[3, 50]", 5),
        (
            "range(0, 3) -> fan(|i| (range(0, 2) -> fan({ after(9, $i * 10 + $) })))",
            "list[list[0, 1], list[10, 11], list[20, 21]]",
            9,
        ),
        ("range(1, 4) -> fan({ range(0, $) -> fold(0, { $@ + after(10, 1) }) })", "list[1, 2, 3]", 30),
        ("range(0, 2) -> seq({ list[1, 2] -> fan({ after(10, $) }) })", "list[list[1, 2], list[1, 2]]", 20),
        ("list[1, 0, 2] -> fan({ guard { 2 / after(5, $) } ?? -1 })", "list[2, -1, 1]", 5),
        ("ticks([10, 10, 10]) -> fan({ after(100, $) })", "list[0, 1, 2]", 130),
        ("list[20, 10] -> fan({ ticks([$, $]) -> seq({ $ }) })", "list[list[0, 1], list[0, 1]]", 40),
        ("iterate(0, { after(1, $ + 1) }) -> take(3) -> fan({ after(10, $) })", "list[0, 1, 2]", 12),
    ]);
}

#[test]
fn the_lowest_index_that_halts_wins() {
    check(&[
        (r#"list[50, 10] -> fan({ (after($, $) == 50) ? { error "a" } ! (1 / 0) })"#, "error RILL-R016", 50),
        (
            r#"list[50, 0] -> fan({ ($ == 50) ? { after($, "a") -> error } ! (1 / 0) })"#,
            "error RILL-R016",
            50,
        ),
        ("list[50, 0] -> fan({ ($ == 50) ? after($, 1) ! (1 / 0) })", "error RILL-R002", 50),
        ("guard { list[10, 900] -> fan({ 1 / (after($, $) - 10) }) } ?? after(1, 7)", "7", 11),
        (
            "range(0, 3) -> seq(|i| (list[2, 1] -> fan({ (after($, $i) == 1) ? ($i -> break) ! $i })))",
            "list[list[0, 0]]",
            4,
        ),
        ("list[2, 1] -> fan({ after($, $) -> break })", "error RILL-X002", 2),
    ]);
}

#[test]
fn a_timeout_ends_its_block_and_what_waits_in_it() {
    check(&[
        ("timeout<total: $ms(0)> { 1 }", "1", 0),
        ("timeout<total: $ms(100)> { after(99, 1) }", "1", 99),
        ("timeout<total: $ms(100)> { after(101, 1) }", "error RILL-R082", 100),
        ("guard { timeout<total: $ms(10)> { after(50, 1) } } ?? after(5, 2)", "2", 15),
        ("timeout<total: $ms(10)> { guard { after(50, 1) } ?? 2 }", "error RILL-R082", 10),
        ("timeout<total: $ms(30)> { guard { timeout<total: $ms(10)> { after(50, 1) } } ?? 2 }", "2", 10),
        (
            "timeout<total: $ms(10)> { guard { timeout<total: $ms(30)> { after(50, 1) } } ?? 2 }",
            "error RILL-R082",
            10,
        ),
        ("timeout<total: $ms(25)> { range(0, 9) -> fan({ after(10 * $, $) }) }", "error RILL-R082", 25),
        (
            "list[5, 50, 7] -> fan({ guard { timeout<total: $ms(10)> { after($, $) } } ?? -1 })",
            "list[5, -1, 7]",
            10,
        ),
        ("retry<limit: 3> { timeout<total: $ms(10)> { after(50, 1) } } ?? 2", "2", 30),
        ("timeout<total: $ms(10)> { 1 }\nafter(50, 2)", "2", 50),
        ("timeout<idle: $ms(30)> { ticks([20, 20, 20]) -> seq({ $ }) }", "list[0, 1, 2]", 60),
        ("timeout<idle: $ms(30)> { ticks([20, 20, 90]) -> seq({ $ }) }", "error RILL-R083", 70),
    ]);
}

#[test]
fn a_timeout_stops_a_busy_loop() {
    for mut instance in crate::host::engines() {
        let source =
            "guard { timeout<total: duration(...dict[ms: 20])> { 0 -> while (true) do { $ + 1 } } } ?? 7";
        assert_eq!(run(&mut instance, source), "7");
    }
}

#[test]
fn an_async_pass_does_not_block_and_the_run_waits_for_it() {
    let (result, took, log) =
        timed("1 -> pass<async: true> { log(after(80, \"late\")) } -> { log(after(10, \"soon\")) }");
    assert_eq!((&*result, took, log), ("soon", 80, vec!["soon".to_owned(), "late".to_owned()]));
    check(&[
        ("1 -> pass<async: true> { 1 / after(5, 0) }", "error RILL-R002", 5),
        ("1 -> pass<async: true, on_error: #IGNORE> { 1 / after(5, 0) }", "1", 5),
        ("range(0, 50) -> seq({ $ -> pass<async: true> { after(20, $) } }) -> .len", "50", 20),
    ]);
    let (result, took, log) = timed("1 -> pass<async: true> { log(after(60000, 2)) }");
    assert_eq!((&*result, took, log.len()), ("1", 5000, 1));
    assert!(log[0].starts_with("warning: abandoned 1"), "{log:?}");
}

#[test]
fn time_based_stages_go_by_arrival() {
    // The chunks 0 to 5 arrive at 0, 10, 20, 120, 130 and 330 ms.
    let ticks = "ticks([0, 10, 10, 100, 10, 200])";
    check(&[
        (&format!("{ticks} -> debounce($ms(50))"), "list[2, 4, 5]", 330),
        (&format!("{ticks} -> throttle($ms(50))"), "list[0, 3, 5]", 330),
        (&format!("{ticks} -> sample($ms(125))"), "list[3, 4, 5]", 330),
        (
            &format!("{ticks} -> batch(2, [idle_flush: $ms(50)])"),
            "list[list[0, 1], list[2], list[3, 4], list[5]]",
            330,
        ),
        (
            "|| { list[0, 5, 90] -> seq({ after($, $) -> yield }) }:stream() => $s\n$s() -> debounce($ms(50))",
            "list[5, 90]",
            95,
        ),
    ]);
}

#[test]
fn a_source_that_never_waits_has_a_still_clock() {
    let source = "range(0, 10000) -> throttle(duration(...dict[ms: 0.001]))";
    assert_eq!(run(&mut Instance::new(), source), "list[0]");
}

#[test]
fn a_script_stream_runs_only_as_far_as_it_is_read() {
    let make = "|| { range(0, 5) -> seq({ log($) -> yield })\n9 }:stream(number):number => $make\n";
    assert_eq!(timed(&format!("{make}$make() -> take(2)")).2, ["0", "1"]);
    check(&[
        (&format!("{make}$make() => $s\n$s -> take(1)\n$s()"), "9", 0),
        (
            "|| { list[20, 10] -> fan({ after($, $) -> yield }) }:stream() => $s\n$s() -> seq({ $ })",
            "list[10, 20]",
            20,
        ),
        ("|| { 1 -> yield\n$s() }:stream() => $make\n$make() => $s\n$s -> seq({ $ })", "error RILL-R002", 0),
    ]);
}

#[test]
fn another_thread_can_end_a_wait() {
    let mut instance = Instance::new();
    instance.define(Function::new_async("elsewhere", |x: f64| {
        let (mut worker, (sender, receiver)) = (None, std::sync::mpsc::channel());
        std::future::poll_fn(move |context| {
            let (waker, sender) = (context.waker().clone(), sender.clone());
            worker.get_or_insert_with(|| {
                std::thread::spawn(move || sender.send(x * 2.0).map(|()| waker.wake()))
            });
            receiver.try_recv().map_or(std::task::Poll::Pending, std::task::Poll::Ready)
        })
    }));
    assert_eq!(run(&mut instance, "range(0, 40) -> fan({ elsewhere($) }) -> stat::sum"), "1560");
}
