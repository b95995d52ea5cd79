//! Streaming a file, and parsing only some of its columns, must not change a script's result.

use crate::support::{rill, rill_with_stdin};

#[test]
fn reading_less_of_a_file_gives_the_same_result() {
    let scripts = [
        "$rows.len",
        "$rows -> filter({ $.qty > 300 }) -> take(2)",
        "$rows -> seq({ $.nope ?? $[\"qty\"] }) -> stat::sum",
        "$rows -> seq({ $.len }) -> stat::max",
        "$rows -> sort({ $.price }) -> take(3) => $low\n\"{$low[0].ts} {$low.tail.venue}\"",
        "|r| ($r.qty * $r.price) => $value\n$rows -> tbl::max_by($value) -> .symbol",
        "$rows -> window(2, 1) -> take(3) -> enumerate -> seq({ $.value[1].price - $.value[0].price })",
        "$rows -> tbl::group_by({ $.symbol }) -> seq({ $.rows.head.ts })",
        "$rows -> tbl::index_by({ $.symbol }) => $last\n\"ALDR\" => $k\n$last.$k.price + $last.BRNX.qty",
        "$rows -> tbl::fold_by({ $.side }, dict[qty: 0], { $.qty > $@.qty ? $ ! $@ }) -> seq({ $.value.ts })",
        "$rows -> take(3) -> tbl::join([dict[side: \"B\", n: 1]], { $.side }, { $.side }) -> seq({ $.qty * $.n })",
        "$rows -> tbl::join([dict[k: \"b\", n: 2]], { $.side -> .lower }, { $.k }) -> seq({ $.qty * $.n }) -> stat::sum",
        "[dict[k: \"ALDR\"]] -> tbl::join($rows -> filter({ $.qty > 300 }), { $.k }, { $.symbol }) -> seq({ $.price })",
        "$rows -> window(2, 3) -> vec::flatten -> batch(4) -> seq({ $.tail.qty })",
        "$rows -> take(2) -> seq({ log($) -> identity -> .qty })",
        "guard { $rows -> throttle(duration(...dict[hours: 1])) } -> .!code",
        "$rows -> take(2) -> seq({ dict[...$, total: || ($.qty * $.price)] }) -> seq({ $.total })",
        "dict[date: |r| ($r.ts)] => $show\n$rows -> take(2) -> seq({ $show.date() })",
        "$rows -> take(2) -> seq({ $ => $row\n|| ($row.venue) }) -> seq({ $() })",
        "|r| ($r.qty + $best.price) => $f\n$rows -> take(2) -> seq({ $ => $best\n[$] -> seq($f) })",
        "$rows -> take(1) -> .head -> while (true) do { $.qty > 0 ? break ! $ } -> .side",
        "$rows -> destruct<destruct<qty: $q, ...$rest>, ...>\n[$rest.price * $q, ...] -> stat::sum",
    ];
    let run = |script: &str| rill(&["run", "-e", script, "--in", "tests/data/trades.csv"]);
    for script in scripts {
        // Comparing the rows needs all of them, whole.
        let (less, whole) = (run(script), run(&format!("$rows == $rows => $same\n{script}")));
        assert_eq!((less.code, &less.stdout), (0, &whole.stdout), "{script}\n{}", less.stderr);
    }
}

#[test]
fn a_script_that_is_only_its_input_gives_it_back() {
    let echo = |format, input: &str| {
        rill_with_stdin(&["run", "-e", "$rows", "--in", "-", "--from", format], input.as_bytes()).stdout
    };
    assert_eq!(echo("csv", "a\n1\n"), "list[dict[a: 1]]\n");
    assert_eq!(echo("json", "{\"a\": 1}"), "dict[a: 1]\n");
    assert_eq!(echo("json", "7"), "7\n");
}
