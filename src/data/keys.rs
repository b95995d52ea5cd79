//! The columns of rows that don't all have the same keys.

use indexmap::IndexSet;

/// The union of the keys seen. Each has a slot, which never changes, and a place among the others.
#[derive(Default)]
pub(super) struct Keys {
    names: IndexSet<String, foldhash::fast::RandomState>,
    /// The slots, by place.
    order: Vec<usize>,
    /// The places, by slot.
    places: Vec<usize>,
}

impl Keys {
    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn name(&self, slot: usize) -> &str {
        &self.names[slot]
    }

    pub fn order(&self) -> &[usize] {
        &self.order
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.order.iter().map(|&slot| self.name(slot))
    }

    /// Adds a row's keys, and returns their slots. A new key goes before the next known one of its row,
    /// so a column keeps its place even though the first rows lack it.
    pub fn add<'a>(&mut self, row: impl Iterator<Item = &'a str>) -> Vec<usize> {
        let mut slots = Vec::new();
        for name in row {
            let known = self.names.get_index_of(name);
            if let Some(slot) = known.filter(|&slot| slot < self.places.len()) {
                self.place_new_keys(self.places[slot]);
            }
            slots.push(known.unwrap_or_else(|| self.names.insert_full(name.into()).0));
        }
        self.place_new_keys(self.order.len());
        slots
    }

    fn place_new_keys(&mut self, place: usize) {
        if self.places.len() < self.names.len() {
            self.order.splice(place..place, self.places.len()..self.names.len());
            self.places.resize(self.names.len(), 0);
            for (place, &slot) in self.order.iter().enumerate().skip(place) {
                self.places[slot] = place;
            }
        }
    }

    /// Whether a table with these columns would show a row's keys in the row's own order, each once.
    pub fn keeps_order(&self, slots: &[usize]) -> bool {
        slots.windows(2).all(|pair| self.places[pair[0]] < self.places[pair[1]])
    }
}
