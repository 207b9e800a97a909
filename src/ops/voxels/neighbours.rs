//! Where each cell on a device finds its neighbours, so that a product gathers and never scatters.

use burn::tensor::{Int, Tensor};

use crate::ops::Engine;
use crate::ops::padded::{Padded, side_by_side};

/// The *entries* of A = diag(d) − W are d, then what the first cell of each link takes from the second, and then the reverse.
#[derive(Debug)]
pub(super) struct Neighbours {
    count: usize,
    /// For each cell and each of its links, padded: the other cell.
    cells: Tensor<1, Int>,
    /// In the same order: the place of its weight among the entries of W and a zero; and that in the transpose.
    weights: [Tensor<1, Int>; 2],
    /// The row and the column of each entry.
    places: [Tensor<1, Int>; 2],
    /// With which each enters A.
    signs: Tensor<1>,
}

impl Neighbours {
    pub fn new(engine: &Engine, links: &[[usize; 2]], count: usize) -> Self {
        let mut rows = vec![Vec::new(); count];
        for (number, &[first, second]) in links.iter().enumerate() {
            rows[first].push([second, number, links.len() + number]);
            rows[second].push([first, links.len() + number, number]);
        }
        let padding = [0, 2 * links.len(), 2 * links.len()];
        let [cells, own, opposite] =
            [0, 1, 2].map(|part| engine.places(side_by_side(&rows, padding).map(|entry| entry[part])));
        let ends = |end: usize| links.iter().map(move |link| link[end]);
        let places = [0, 1].map(|end| engine.places((0..count).chain(ends(end)).chain(ends(1 - end))));
        let signs = [vec![1.0; count], vec![-1.0; 2 * links.len()]].concat();
        let signs = engine.floats(signs, [count + 2 * links.len()]);
        Self { count, cells, weights: [own, opposite], places, signs }
    }

    /// W and its transpose, from its entries and a zero.
    pub fn rows_of(&self, entries: &Tensor<1>) -> [Padded; 2] {
        let values = self.weights.clone().map(|places| entries.clone().select(0, places));
        values.map(|values| Padded { columns: self.cells.clone(), values, rows: self.count })
    }

    /// The gradient of λᵀ A x by the entries.
    pub fn by_entries(&self, adjoint: Tensor<1>, x: Tensor<1>) -> Tensor<1> {
        let [rows, columns] = self.places.clone();
        adjoint.select(0, rows) * x.select(0, columns) * self.signs.clone()
    }
}
