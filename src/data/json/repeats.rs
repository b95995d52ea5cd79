//! Inner objects often repeat, above all once their unwanted fields are gone. One dict then serves all that are equal.

use std::hash::Hash;

use foldhash::HashMap;

use super::outline::{Cell, Inner, Objects, Path};

/// Gives keys the numbers from 0, while there are few.
struct Codes<K>(HashMap<K, u8>);

impl<K: Hash + Eq> Codes<K> {
    #[inline]
    fn of(&mut self, key: K) -> Option<u8> {
        let next = u8::try_from(self.0.len()).ok().filter(|&next| next < u8::MAX)?;
        Some(*self.0.entry(key).or_insert(next))
    }
}

/// If few of the `objects` in `cells` differ: the code of each, and one object for each code.
pub(super) fn distinct(objects: &Objects, cells: &[Cell], text: &str) -> Option<(Vec<u8>, Objects)> {
    let codes = (cells.len() >= 16).then(|| of_objects(objects, cells.len(), text))??;
    if usize::from(*codes.iter().max()?) > cells.len() / 4 {
        return None;
    }
    let (mut distinct, mut count) = (Objects::new(objects.wanted.clone(), objects.depth), 0);
    for (cell, &code) in cells.iter().zip(&codes) {
        if code == count {
            distinct.read(text, cell.span().start, code.into())?;
            count += 1;
        }
    }
    distinct.is_regular.then_some((codes, distinct))
}

/// Codes that first appear in rising order.
fn of_objects(objects: &Objects, len: usize, text: &str) -> Option<Vec<u8>> {
    let mut all = vec![0; len];
    for path in objects.paths.values() {
        let (mut own, mut pairs) = (vec![u8::MAX; len], Codes(HashMap::default()));
        path.cells.iter().zip(of_path(path, text)?).for_each(|(cell, code)| own[cell.row as usize] = code);
        for (code, own) in all.iter_mut().zip(own) {
            *code = pairs.of(u16::from_le_bytes([*code, own]))?;
        }
    }
    Some(all)
}

fn of_path(path: &Path, text: &str) -> Option<Vec<u8>> {
    match &path.inner {
        Inner::Objects(objects) if objects.is_regular => of_objects(objects, path.cells.len(), text),
        _ => {
            let mut codes = Codes(HashMap::default());
            path.cells.iter().map(|cell| codes.of(&text.as_bytes()[cell.span()])).collect()
        }
    }
}
