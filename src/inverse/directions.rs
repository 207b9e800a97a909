//! Many changes of the fields at once.

use ndarray::Array2;

use crate::field::Field;

/// Directions that go through the hand-derived recurrence together.
pub(super) const BLOCK: usize = 256;

/// For each component of each field, in the order of [`Field::places`]: its change, if any, with a
/// column for each direction.
#[derive(Debug)]
pub(super) struct Directions(Vec<Option<Array2<f64>>>);

impl Directions {
    pub fn none() -> Self {
        Self(vec![None; Field::all().map(Field::width).sum()])
    }

    pub fn of(&self, field: Field) -> &[Option<Array2<f64>>] {
        &self.0[field.places()]
    }

    pub fn set(&mut self, field: Field, component: usize, change: Array2<f64>) {
        self.0[field.places()][component] = Some(change);
    }
}
