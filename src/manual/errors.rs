//! Error ids: their rows in the manual's tables, and a script that meets each.

use super::{Page, cells, without_links};

const MANUAL: &str = include_str!("../../docs/errors.md");

/// For the ids whose rows show no code.
const EXAMPLES: &[(&str, &str)] = &[
    ("RILL-L001", "\"no end"),
    ("RILL-L002", "'text'"),
    ("RILL-L004", "\"\"\"no end"),
    ("RILL-L005", r#""a1" -> .match("\d")"#),
    ("RILL-P001", "1 + * 2"),
    ("RILL-P002", "{ error }"),
    ("RILL-P003", "1:int"),
    ("RILL-P004", "list[1] -> seq({})"),
    ("RILL-P005", "list[1, 2"),
    ("RILL-P006", "1 -> yield"),
    ("RILL-P007", "list [1]"),
    ("RILL-P009", "*[1, 2]"),
    ("RILL-P010", "1 -> @[$f, $g]"),
    ("RILL-P011", "1:number|2"),
    ("RILL-P012", "1 -> export"),
    ("RILL-P014", "list[1]:list(number"),
    ("RILL-P020", "use<math>"),
    ("RILL-P021", "use<ext:>"),
    ("RILL-P022", "use<ext:math"),
    ("RILL-R001", "math::sqrt(\"9\")"),
    ("RILL-R002", "\"a\" + 1"),
    ("RILL-R003", "5 -> .upper"),
    ("RILL-R005", "$unset + 1"),
    ("RILL-R006", "sqrt(9)"),
    ("RILL-R007", "\"a\" -> .uppercase"),
    ("RILL-R008", "|x| ($x) => $f\n$f.^author"),
    ("RILL-R009", "dict[qty: 2] => $row\n$row.price"),
    ("RILL-R010", "range(0, 20000) -> seq({ $ })"),
    ("RILL-R015", "assert (1 > 2) \"too small\""),
    ("RILL-R016", "error \"stop here\""),
    ("RILL-R036", "true -> list"),
    ("RILL-R037", "dict[a: 1] -> ordered"),
    ("RILL-R038", "\"12 kg\" -> number"),
    ("RILL-R040", "list[1] -> seq(5)"),
    ("RILL-R041", "\"a\" -> list[1, 2]"),
    ("RILL-R042", "5 -> list[1, 2]"),
    ("RILL-R043", "(|| {})()"),
    ("RILL-R044", "math::pow(2)"),
    ("RILL-R045", "math::sqrt(4, 9)"),
    ("RILL-R060", "---\nexport: [a]\n---\n1"),
    ("RILL-R079", "($ < 3) @ { $ + 1 }"),
    ("RILL-R080", "@ { $ + 1 } ? ($ < 3)"),
    ("RILL-R081", "list[1] -> seq(^(limit: 5) { $ })"),
    ("RILL-X001", "list[1, 2] -> destruct<$x, ...>\n$x + 1"),
    ("RILL-X002", "list[1] -> fold(0, { break })"),
    ("RILL-X003", "|n| (1 + $f($n + 1)) => $f\n$f(0)"),
    ("#TYPE_MISMATCH", "\"a\":number"),
    ("#INVALID_INPUT", "list[1] -> take(-1)"),
];

/// The rows whose first cell lists this id. Each has its other cells, under their columns' headings.
fn listing(id: &str) -> Vec<Vec<(String, String)>> {
    let is_listed = |entry: &str| match entry.trim_matches('`').split_once(" to ") {
        Some((first, last)) => id.len() == first.len() && (first..=last).contains(&id),
        None => entry.trim_matches('`') == id,
    };
    let (mut headings, mut rows) = (Vec::new(), Vec::new());
    for row in MANUAL.lines().filter_map(cells) {
        if row[0] == "Id" {
            headings = row;
        } else if id.starts_with(['R', '#']) && row[0].split(", ").any(is_listed) {
            rows.push(headings.iter().cloned().zip(row).skip(1).collect());
        }
    }
    rows
}

/// A line for each row of this id, with its first cell.
pub fn rows(id: &str) -> Option<String> {
    let lines: Vec<String> =
        listing(id).iter().flat_map(|row| row.first()).map(|it| format!("{id}: {}", it.1)).collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

/// Takes `RILL-R009`, `r009` and `#RILL_R009` alike.
pub(super) fn page(name: &str) -> Option<Page> {
    let bare = name.trim_start_matches('#').to_ascii_uppercase();
    let number = bare.strip_prefix("RILL-").or(bare.strip_prefix("RILL_")).unwrap_or(&bare);
    let id = [format!("RILL-{number}"), format!("#{bare}")].into_iter().find(|id| !listing(id).is_empty())?;
    let (mut text, mut code) = (Vec::new(), Vec::new());
    for row in listing(&id) {
        let mut sentences = Vec::new();
        for (heading, cell) in row {
            match &*heading {
                "Code" => code.push(cell.replace('`', "")),
                "Catchable" => sentences.push(format!("Caught by `guard`: {}.", cell.to_lowercase())),
                _ => sentences.push(without_links(&cell)),
            }
        }
        text.push(sentences.join(" "));
    }
    if let Some((_, script)) = EXAMPLES.iter().find(|(own, _)| *own == id) {
        code.extend(script.lines().map(String::from).chain([format!("# => error {id}")]));
    }
    Some(Page { title: id, text, code })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Instance, Program};

    #[test]
    fn each_example_meets_its_error() {
        let halt = |script: &str| Program::compile(script).and_then(|it| Instance::new().run(&it)).err();
        let found = |script| halt(script).map(|error| error.id().to_owned());
        let wrong = EXAMPLES
            .iter()
            .filter(|(id, script)| found(script).as_deref() != Some(*id) || page(id).is_none());
        assert_eq!(wrong.map(|(id, script)| (*id, found(script))).collect::<Vec<_>>(), []);
    }
}
