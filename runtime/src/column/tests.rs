use super::*;
use crate::budget::{self, Budget};
use crate::{List, ListView, TableView, random};

const INT16: SourceType = SourceType::Integer { bits: 16, signed: true };

/// The rows of the file `name` from line `first` on. Each names its own place, and every third lacks its number.
fn batch(name: &str, first: usize, len: usize) -> Batch {
    let lines = first..first + len;
    let places = ColumnData::text(lines.clone().map(|line| format!("{name}, line {line}")), 0);
    let numbers = ColumnData::Nums(lines.clone().map(|line| line as f64).collect());
    let numbers = Column::with_presence(numbers, lines.map(|line| line % 3 > 0));
    let columns = vec![places.into(), numbers.with_source(Some(Source::new("N", INT16)))];
    Batch::new(["place", "n"].map(String::from).into(), columns, len)
        .with_origin(Origin::file(name, RowUnit::Line).skip(first - 1))
}

fn table(rows: &List) -> TableView<'_> {
    let ListView::Table(table) = rows.view() else { panic!("expected a table") };
    table
}

#[track_caller]
fn assert_traced(rows: &Batch) {
    let [places, numbers] = [0, 1].map(|at| rows.columns()[at].view());
    assert_eq!(numbers.source, Some(&Source::new("N", INT16)));
    for row in 0..rows.len() {
        let place = rows.origin().place(row).unwrap();
        assert_eq!(places.get(row), Some(place.to_string().into()));
        assert_eq!(numbers.get(row), (!place.number.is_multiple_of(3)).then(|| place.number.into()));
    }
}

#[test]
fn places_and_types_follow_rows_through_slices_gathers_and_concatenation() {
    for seed in 0..30 {
        let mut draws = 0..;
        let mut below = |end: usize| (random::uniform(seed, draws.next().unwrap()) * end as f64) as usize;
        let mut rows = batch("a.csv", 2, 40);
        let mut list = List::from_batch(&rows);
        for step in 0..120 {
            (rows, list) = match below(3) {
                0 => {
                    let start = below(rows.len() / 2);
                    let end = rows.len() - below(rows.len() / 2);
                    (rows.slice(start..end), list.slice(start, end))
                }
                1 => {
                    let picks: Vec<_> = (0..5 + below(40)).map(|_| below(rows.len())).collect();
                    (rows.gather(&picks).unwrap(), list.gather(&picks).unwrap())
                }
                _ => {
                    let more = batch(["a.csv", "b.csv"][below(2)], step + 1, below(9));
                    let lists = [list.clone(), List::from_batch(&more), list.slice(0, 2)];
                    let head = rows.slice(0..rows.len().min(2));
                    (Batch::concat(&[rows, more, head]).unwrap().unwrap(), List::concat(&lists).unwrap())
                }
            };
            assert_traced(&rows);
            assert_traced(&table(&list).to_batch().unwrap());
            assert_eq!(format!("{list:?}"), format!("{:?}", List::from_batch(&rows)));
        }
    }
}

#[test]
fn a_table_that_is_rebuilt_again_and_again_lets_its_history_go() {
    let mut kept = batch("a.csv", 1, 10);
    let before = budget::used();
    for round in 0..5000 {
        let both = Batch::concat(&[kept, batch("a.csv", round + 1, 10)]).unwrap().unwrap();
        kept = both.gather(&[0, 1, 2, 3, 4, 5, 6, 7, 9, 15]).unwrap();
    }
    assert_traced(&kept);
    assert!(budget::used() < before + 10_000);
}

#[test]
fn a_table_wraps_a_batch_without_a_copy() {
    let address =
        |view: ColumnView| if let Cells::Nums(cells) = view.cells { cells.as_ptr() } else { panic!() };
    let rows = batch("a.csv", 1, 100);
    let list = List::from_batch(&rows).slice(10, 20);
    let back = table(&list).to_batch().unwrap();
    assert_eq!(address(back.columns()[1].view()), address(rows.columns()[1].view_of(10..20)));
}

#[test]
fn a_batch_counts_against_its_run_on_any_thread() {
    fn shareable<T: Send + Sync>(it: T) -> T {
        it
    }
    let (run, before) = (Budget::current(), budget::left());
    let made = std::thread::spawn(move || run.enter(None, || shareable(batch("a.csv", 1, 10_000))));
    let rows = made.join().unwrap();
    assert!(before - budget::left() > 300_000);
    std::thread::spawn(move || drop(rows)).join().unwrap();
    assert_eq!(budget::left(), before);
}

#[test]
fn parts_of_different_types_keep_their_cells_and_only_the_name() {
    let part = |data: ColumnData, present, ty| {
        let column = Column::new(data, Some(vec![present])).with_source(Some(Source::new("N", ty)));
        Batch::new(["n".into()].into(), vec![column], 1)
    };
    let blank = part(ColumnData::text([""], 0), 0, SourceType::Null);
    let number = part(ColumnData::Nums(vec![7.0]), 1, INT16);
    let text = part(ColumnData::text(["x"], 0), 1, SourceType::Text);

    let agreeing = Batch::concat(&[blank.clone(), number.clone(), blank.clone()]).unwrap().unwrap();
    assert_eq!(agreeing.columns()[0].view().source.unwrap().ty, INT16);
    assert!(Batch::concat(&[number.clone(), text.clone()]).unwrap().is_none());

    let mixed = List::concat(&[blank, number, text].each_ref().map(List::from_batch)).unwrap();
    assert_eq!(format!("{mixed:?}"), r#"list[dict[], dict[n: 7], dict[n: "x"]]"#);
    assert_eq!(table(&mixed).column(0).source, Some(&Source::new("N", SourceType::Undeclared)));
    assert!(table(&mixed).to_batch().is_none() && table(&mixed).origin().place(1).is_none());
}
