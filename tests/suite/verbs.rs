//! The `tbl::` functions against a naive model, on random tables with absent cells, in every engine, spilled and not.

use std::fmt::Write;
use std::path::PathBuf;

use crate::support::ENGINES;

/// Each cell that is there, as rill prints it.
type Row = Vec<(String, String)>;

struct Random(u64);

impl Random {
    fn below(&mut self, end: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) % end
    }

    /// The first row has every cell. `k` and `s` are text, and the other columns are small numbers.
    fn table(&mut self, names: &[&str], len: u64) -> Vec<Row> {
        let (gaps, spread) = (self.below(3), 2 + self.below(len));
        let mut cell = |at: u64, name: &str| {
            let number = self.below(if name == "j" { 3 } else { spread });
            let cell = match name {
                "k" => format!("\"k{number}\""),
                "s" => format!("\"a rather long text {}\"", number % 4),
                _ => number.to_string(),
            };
            (at == 0 || name == "id" || self.below(8) >= gaps).then(|| (name.to_owned(), cell))
        };
        (0..len).map(|at| names.iter().filter_map(|name| cell(at, name)).collect()).collect()
    }
}

fn get<'a>(row: &'a Row, name: &str) -> Option<&'a String> {
    row.iter().find(|(known, _)| known == name).map(|(_, cell)| cell)
}

fn number(row: &Row, name: &str) -> Option<f64> {
    get(row, name).map(|cell| cell.parse().unwrap())
}

fn pick(row: &Row, names: &[&str]) -> Row {
    names.iter().filter_map(|&name| Some((name.to_owned(), get(row, name)?.clone()))).collect()
}

fn with<const N: usize>(mut row: Row, cells: [(&str, Option<String>); N]) -> Row {
    row.extend(cells.into_iter().filter_map(|(name, cell)| Some((name.to_owned(), cell?))));
    row
}

fn merged(left: &Row, right: &Row) -> Row {
    left.iter().chain(right.iter().filter(|(name, _)| get(left, name).is_none())).cloned().collect()
}

fn dict(row: &Row) -> String {
    format!(
        "dict[{}]",
        row.iter().map(|(name, cell)| format!("{name}: {cell}")).collect::<Vec<_>>().join(", ")
    )
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("list[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}

fn groups(rows: &[Row], by: &[&str]) -> Vec<(Row, Vec<Row>)> {
    let mut groups: Vec<(Row, Vec<Row>)> = Vec::new();
    for row in rows {
        let key = pick(row, by);
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, rows)) => rows.push(row.clone()),
            None => groups.push((key, vec![row.clone()])),
        }
    }
    groups
}

fn sum(rows: &[Row], name: &str) -> String {
    rows.iter().filter_map(|row| number(row, name)).fold(0.0, |sum, x| sum + x).to_string()
}

const AGGREGATES: &str = r#"dict[n: agg::count(), have: agg::present("v"), kinds: agg::distinct("s"), sum: agg::sum("v"),
    mean: agg::mean("v"), median: agg::median("v"), low: agg::min("s"), high: agg::max("v"), one: agg::first("s"),
    end: agg::last("v"), all: agg::values("v"), twice: agg::sum({ $.id * 2 }), folded: agg::fold(0, { $@ + $.id })]"#;

fn summary((key, rows): (Row, Vec<Row>)) -> Row {
    let cells = |name| rows.iter().filter_map(move |row| get(row, name).cloned());
    let mut numbers: Vec<f64> = rows.iter().filter_map(|row| number(row, "v")).collect();
    numbers.sort_by(f64::total_cmp);
    let (len, some) = (numbers.len(), numbers.first());
    with(
        key,
        [
            ("n", Some(rows.len().to_string())),
            ("have", Some(len.to_string())),
            ("kinds", Some(cells("s").collect::<std::collections::BTreeSet<_>>().len().to_string())),
            ("sum", Some(sum(&rows, "v"))),
            ("mean", some.map(|_| (numbers.iter().sum::<f64>() / len as f64).to_string())),
            ("median", some.map(|_| numbers[(len - 1) / 2].midpoint(numbers[len / 2]).to_string())),
            ("low", cells("s").min()),
            ("high", numbers.last().map(f64::to_string)),
            ("one", cells("s").next()),
            ("end", cells("v").next_back()),
            ("all", Some(list(cells("v")))),
            ("twice", Some((sum(&rows, "id").parse::<f64>().unwrap() * 2.0).to_string())),
            ("folded", Some(sum(&rows, "id"))),
        ],
    )
}

/// Two tables, in files.
struct Trial {
    left: Vec<Row>,
    right: Vec<Row>,
    files: [PathBuf; 2],
    seed: usize,
}

impl Trial {
    /// The larger tables pass the sizes at which rows go in blocks.
    fn each(test: &str, check: impl Fn(&Trial)) {
        for (seed, len) in [(1, 1), (2, 5), (3, 12), (4, 40), (5, 1100)] {
            let mut random = Random(seed);
            let mut table = |side: &str, names: &[&str], len| {
                let (rows, mut text) = (random.table(names, len), names.join(",") + "\n");
                for row in &rows {
                    let cells: Vec<_> = names
                        .iter()
                        .map(|name| get(row, name).map_or("", |cell| cell.trim_matches('"')))
                        .collect();
                    writeln!(text, "{}", cells.join(",")).unwrap();
                }
                let path =
                    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("verbs-{test}-{side}.csv"));
                std::fs::write(&path, text).unwrap();
                (rows, path)
            };
            let (left, first) = table("left", &["id", "k", "j", "s", "v", "t"], len);
            let (right, second) = table("right", &["id", "k", "j", "v", "w", "t"], len.min(60));
            check(&Trial { left, right, files: [first, second], seed: seed as usize });
        }
    }

    /// Runs `stages` over the left table: streamed, held, after a filter, as dicts, and then spilled. The seed says
    /// which engine takes which.
    fn expect(&self, stages: &str, expected: impl IntoIterator<Item = Row>) {
        let expected = list(expected.into_iter().map(|row| dict(&row)));
        let inputs = [
            format!("--in=left={}", self.files[0].display()),
            format!("--in=right={}", self.files[1].display()),
        ];
        let names = format!("\"k\" => $k\nlist[\"k\", \"j\"] => $kj\n{AGGREGATES} => $aggregates\n");
        let names = if stages.contains("$k") { &names[..] } else { "" };
        let (twice, filtered) = ("$left.len\n$left", "$left -> filter({ $.id >= 0 })");
        let in_memory = ["$left", twice, filtered, "list[...$left]"].map(|source| (source, None));
        let spilled = [("$left", 0), (filtered, 3), (twice, 7), ("$left -> seq({ dict[...$] })", 30)];
        let spilled = spilled.map(|(source, rows)| (source, Some(rows.max(self.left.len() / 100))));
        for (at, (source, forced)) in in_memory.into_iter().chain(spilled).enumerate() {
            let forced = forced.map(|rows| format!("--force-spill={rows}"));
            let script = format!("--eval={names}{source} -> {stages}");
            let engine = ENGINES[(at + self.seed) % ENGINES.len()];
            let engine = [engine, forced.as_deref().as_slice()].concat();
            let report =
                rill_jit::cli::report(&[&[&script[..], &inputs[0], &inputs[1]], &engine[..]].concat())
                    .unwrap();
            assert_eq!(
                report["text"],
                expected,
                "{script} {engine:?} on {} rows: {}",
                self.left.len(),
                report["message"]
            );
        }
    }
}

#[test]
fn groups_are_the_models() {
    Trial::each("groups", |trial| {
        let rows = &trial.left;
        for (by, names) in [
            ("\"k\"", &["k"][..]),
            ("list[\"k\", \"j\"]", &["k", "j"]),
            ("list[]", &[]),
            ("{ dict[id: $.id] }", &["id"]),
        ] {
            trial.expect(
                &format!("tbl::summarize({by}, {AGGREGATES})"),
                groups(rows, names).into_iter().map(summary),
            );
        }
        trial.expect("tbl::summarize($kj, $aggregates)", groups(rows, &["k", "j"]).into_iter().map(summary));
        for (by, names) in [("\"k\"", &["k"][..]), ("$k", &["k"]), ("list[\"k\", \"j\"]", &["k", "j"])] {
            let labelled = |label| {
                groups(rows, names).into_iter().map(move |(key, rows)| {
                    let key = if names.len() == 1 { get(&key, "k").cloned() } else { Some(dict(&key)) };
                    with(Vec::new(), [("key", key), (label, Some(rows.len().to_string()))])
                })
            };
            trial.expect(&format!("tbl::count_by({by})"), labelled("count"));
            trial.expect(&format!("tbl::fold_by({by}, 0, {{ $@ + 1 }})"), labelled("value"));
            trial.expect(
                &format!("tbl::unique({by})"),
                groups(rows, names).into_iter().map(|(_, rows)| rows[0].clone()),
            );
        }
    });
}

#[test]
fn joins_are_the_models() {
    Trial::each("joins", |trial| {
        let Trial { left, right, .. } = trial;
        for (key, names) in [("\"k\"", &["k"][..]), ("$kj, $kj", &["k", "j"]), ("{ $.id }", &["id"])] {
            let meet =
                |a: &Row, b: &Row| pick(a, names).len() == names.len() && pick(a, names) == pick(b, names);
            let pairs = |right: &[Row], keeps: bool| -> Vec<Row> {
                let of = |row: &Row| {
                    let found: Vec<_> = right
                        .iter()
                        .filter(|other| meet(row, other))
                        .map(|other| merged(row, other))
                        .collect();
                    if found.is_empty() && keeps { vec![row.clone()] } else { found }
                };
                left.iter().flat_map(of).collect()
            };
            let is_met = |row: &&Row, others: &[Row]| others.iter().any(|other| meet(row, other));
            let alone = right.iter().filter(|row| !is_met(row, left)).cloned();
            trial.expect(&format!("tbl::join($right, {key})"), pairs(right, false));
            trial.expect(
                &format!("tbl::full_join($right, {key})"),
                pairs(right, true).into_iter().chain(alone),
            );
            trial.expect(
                &format!("tbl::semi_join($right, {key})"),
                left.iter().filter(|row| is_met(row, right)).cloned(),
            );
            trial.expect(
                &format!("tbl::anti_join($right, {key})"),
                left.iter().filter(|row| !is_met(row, right)).cloned(),
            );
            if names == ["k"] {
                let longer = |(name, cell): &(String, String)| {
                    (
                        if name == "k" || name == "w" { name.clone() } else { format!("{name}_r") },
                        cell.clone(),
                    )
                };
                let renamed: Vec<Row> = right.iter().map(|row| row.iter().map(longer).collect()).collect();
                trial.expect(
                    r#"tbl::left_join($right, "k", "k", dict[suffix: "_r"]) -> tbl::select(list["v_r", "w"])"#,
                    pairs(&renamed, true).iter().map(|row| pick(row, &["v_r", "w"])),
                );
            }
        }
        let latest = |row: &Row| {
            let fits = |other: &&Row| {
                get(row, "j").is_some_and(|j| get(other, "j") == Some(j))
                    && number(other, "t").zip(number(row, "t")).is_some_and(|(theirs, ours)| theirs <= ours)
            };
            let best =
                right.iter().filter(fits).max_by(|a, b| number(a, "t").partial_cmp(&number(b, "t")).unwrap());
            best.map_or_else(|| row.clone(), |best| merged(row, best))
        };
        trial.expect(r#"tbl::asof_join($right, "t", "j")"#, left.iter().map(latest));
    });
}

#[test]
fn orders_and_shapes_are_the_models() {
    Trial::each("shapes", |trial| {
        let rows = &trial.left;
        let mut sorted = rows.clone();
        sorted.sort_by(|a, b| number(b, "v").partial_cmp(&number(a, "v")).unwrap());
        trial.expect(r#"tbl::top(7, "v")"#, sorted.iter().take(7).cloned());
        sorted.sort_by_key(|row| (get(row, "s").is_none(), get(row, "s").cloned()));
        trial.expect(r#"tbl::sort_by(dict[s: "asc", v: "desc"])"#, sorted);

        let renamed =
            |row: &Row| with(Vec::new(), [("x", get(row, "v").cloned()), ("k", get(row, "k").cloned())]);
        trial.expect(
            r#"tbl::select(list["v", "j", "k"]) -> tbl::drop("j") -> tbl::rename(dict[v: "x"])"#,
            rows.iter().map(renamed),
        );

        let long = |row: &Row| {
            let cell = |(name, cell): &(String, String)| {
                with(pick(row, &["k"]), [("name", Some(format!("{name:?}"))), ("value", Some(cell.clone()))])
            };
            row.iter().filter(|(name, _)| name != "k").map(cell).collect::<Vec<_>>()
        };
        trial.expect(r#"tbl::unpivot("k")"#, rows.iter().flat_map(long));

        let headings: Vec<String> =
            groups(rows, &["j"]).iter().filter_map(|(key, _)| get(key, "j").cloned()).collect();
        let wide = |(mut key, rows): (Row, Vec<Row>)| {
            for heading in &headings {
                let rows: Vec<Row> =
                    rows.iter().filter(|row| get(row, "j") == Some(heading)).cloned().collect();
                key.extend(rows.first().map(|_| (heading.clone(), sum(&rows, "v"))));
            }
            key
        };
        trial.expect(r#"tbl::pivot("s", "j", agg::sum("v"))"#, groups(rows, &["s"]).into_iter().map(wide));

        let described = |name: &str| {
            let present = rows.iter().filter(|row| get(row, name).is_some()).count();
            let distinct = groups(rows, &[name]).iter().filter(|(key, _)| !key.is_empty()).count();
            let counts = [present, rows.len() - present, distinct].map(|count| Some(count.to_string()));
            let [present, absent, distinct] = counts;
            with(
                Vec::new(),
                [
                    ("column", Some(format!("{name:?}"))),
                    ("present", present),
                    ("absent", absent),
                    ("distinct", distinct),
                ],
            )
        };
        trial.expect(
            r#"tbl::describe -> tbl::select(list["column", "present", "absent", "distinct"])"#,
            ["id", "k", "j", "s", "v", "t"].map(described),
        );
    });
}
