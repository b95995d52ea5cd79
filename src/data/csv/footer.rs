//! The lines below a table: a count of its rows, its source, notes.

use super::grid::{Layout, content};
use super::scan::Marks;
use crate::data::fault::{Fault, quoted};
use crate::data::options::Totals;

/// How many records a footer may take up.
pub(in crate::data) const MOST_LINES: usize = 24;

const LABELS: [&str; 16] = [
    "source",
    "sources",
    "note",
    "notes",
    "generated",
    "exported",
    "printed",
    "created",
    "downloaded",
    "report",
    "copyright",
    "confidential",
    "end",
    "page",
    "quelle",
    "stand",
];

/// A record near a table's end.
pub(in crate::data) struct Line {
    pub first: String,
    pub filled: usize,
    /// Whether it has too few or too many cells to be a row.
    pub is_misfit: bool,
}

impl Line {
    fn has_only_text(&self) -> bool {
        self.filled == 1 && !self.first.is_empty()
    }

    /// As `(3 rows)` or `12 rows selected.`
    fn is_count(&self) -> bool {
        let Some((count, what)) = self.first.trim_start_matches('(').split_once(' ') else { return false };
        let what = what.trim_end_matches([')', '.']).to_ascii_lowercase();
        let noun = [" selected", " affected", " in set"].iter().find_map(|end| what.strip_suffix(end));
        let is_noun = ["row", "rows", "row(s)", "record", "records"].contains(&noun.unwrap_or(&what));
        self.has_only_text() && count.parse::<u64>().is_ok() && is_noun
    }

    /// Whether nobody would take it for a row.
    fn is_no_row(&self) -> bool {
        self.is_misfit || self.is_count() && self.first.ends_with([')', '.'])
    }

    /// The warning for a footer that starts here, if it might be a row and the user hasn't said that it is none.
    pub fn doubt(&self, asked: Option<Totals>) -> Option<Fault> {
        (asked.is_none() && !self.is_no_row()).then(|| {
            let fault = Fault::new(format!(
                "{} looks like a footer, so the table ends above it",
                quoted(&self.first)
            ));
            fault.help("pass `--totals skip` if it is one, or `--totals keep` to read it as data")
        })
    }

    /// The mark after the word that notes start with.
    fn label(&self) -> Option<char> {
        let end = self.first.find([' ', ':'])?;
        let is_label = LABELS.iter().any(|label| self.first[..end].eq_ignore_ascii_case(label));
        is_label.then(|| if self.first.contains(": ") || self.first.ends_with(':') { ':' } else { ' ' })
    }

    fn is_note(&self) -> bool {
        self.label().is_some()
            || ["#", "*", "//", "--", "```", "©"].iter().any(|mark| self.first.starts_with(mark))
    }

    /// The more it looks like a row, the more must tell that it is none. A row that was cut short stays an error.
    fn starts_footer(&self, is_set_apart: bool) -> bool {
        let words = self.first.split_whitespace().count();
        self.is_count()
            || match (self.is_misfit, self.has_only_text()) {
                (true, true) => self.is_note() || is_set_apart && words > 1,
                (true, false) => self.label() == Some(':') || is_set_apart && self.is_note(),
                (false, true) => self.first.starts_with("Source: ") || is_set_apart && self.is_note(),
                (false, false) => is_set_apart && self.label() == Some(':'),
            }
    }
}

/// Which of a table's last `lines` starts its footer. The table has `width` columns.
pub(in crate::data) fn find(lines: &[Line], width: usize, asked: Option<Totals>) -> Option<usize> {
    if width == 1 {
        let last = lines.iter().rposition(|line| line.filled > 0)?;
        return (lines[last].is_count() && lines[last].first.starts_with('(') && asked != Some(Totals::Keep))
            .then_some(last);
    }
    let may_be_footer =
        |line: &&Line| line.filled == 0 || line.is_misfit || line.has_only_text() || line.is_note();
    let first = lines.len() - lines.iter().rev().take_while(may_be_footer).count();
    (first..lines.len())
        .filter(|&at| asked != Some(Totals::Keep) || lines[at].is_misfit)
        .find(|&at| lines[at].filled > 0 && lines[at].starts_footer(at > 0 && lines[at - 1].filled == 0))
}

/// Where the footer starts in a file's last block, and any warning about it.
pub(super) fn start(text: &str, marks: &Marks, layout: &Layout) -> Option<(usize, Option<Fault>)> {
    let (width, cells) = (layout.names.len(), marks.starts.len() - 1);
    let ends = (0..cells).rev().filter(|&cell| marks.ends_record(text.as_bytes(), cell)).map(|cell| cell + 1);
    let mut bounds: Vec<_> = ends.chain([0]).take(MOST_LINES + 1).collect();
    bounds.reverse();
    let line = |record: &[usize]| {
        let cell = |cell| content(text.get(marks.span(cell)).unwrap_or(""), layout.syntax.quotes);
        let (count, filled) =
            (record[1] - record[0], (record[0]..record[1]).filter(|&at| !cell(at).is_empty()));
        let is_misfit = count < width && !layout.ragged || filled.clone().any(|at| at - record[0] >= width);
        Line { first: cell(record[0]).into_owned(), filled: filled.count(), is_misfit }
    };
    let lines: Vec<_> = bounds.windows(2).map(line).collect();
    find(&lines, width, layout.totals)
        .map(|at| (marks.starts[bounds[at]] as usize, lines[at].doubt(layout.totals)))
}
