//! The matrix A on a device, in which each cell gathers from its neighbours.

use std::sync::Arc;

use burn::tensor::{Int, Tensor};

use super::{Network, Rates};
use crate::ops::Engine;
use crate::ops::padded::{Padded, side_by_side};
use crate::ops::tape::record;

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

/// A, or a change of it.
pub(super) struct DeviceMatrix {
    neighbours: Arc<Neighbours>,
    /// On the tape. All else is off it.
    pub entries: Tensor<1>,
    pub diagonal: Tensor<1>,
    pub column_sums: Tensor<1>,
    /// W, and its transpose.
    pub weights: [Padded; 2],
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

    /// The gradient of λᵀ A x by the entries.
    pub fn by_entries(&self, adjoint: Tensor<1>, x: Tensor<1>) -> Tensor<1> {
        let [rows, columns] = self.places.clone();
        adjoint.select(0, rows) * x.select(0, columns) * self.signs.clone()
    }
}

impl DeviceMatrix {
    pub fn new(network: &Network, neighbours: &Arc<Neighbours>, rates: &Rates) -> Self {
        let [by_first, by_second] = [-0.5, 0.5]
            .map(|share| rates.flow.iter().fold(rates.mixing.clone(), |sum, flow| sum + flow.clone() * share));
        // A cell loses what its neighbours take.
        let diagonal =
            network.ends[0].scatter(by_second.clone()) + network.ends[1].scatter(by_first.clone()) + rates.sink.clone();
        let entries = Tensor::cat(vec![diagonal.clone(), by_first.clone(), by_second.clone()], 0);
        let zero = network.engine.floats(vec![0.0], [1]);
        let of_links = Tensor::cat(vec![by_first.without_autodiff(), by_second.without_autodiff(), zero], 0);
        let weights = neighbours.weights.clone().map(|places| Padded {
            columns: neighbours.cells.clone(),
            values: of_links.clone().select(0, places),
            rows: neighbours.count,
        });
        let [diagonal, column_sums] = [diagonal, rates.sink.clone()].map(Tensor::without_autodiff);
        Self { neighbours: neighbours.clone(), entries, diagonal, column_sums, weights }
    }

    /// −A x, on the tape.
    pub fn negated_product(self: &Arc<Self>, x: Tensor<1>) -> Tensor<1> {
        let (own, plain) = (self.clone(), x.clone().without_autodiff());
        record(self.off_tape(plain.clone(), false), [x, self.entries.clone()], move |gradient| {
            [own.off_tape(gradient.clone(), true), own.neighbours.by_entries(-gradient, plain.clone())]
        })
    }

    fn off_tape(&self, x: Tensor<1>, is_transposed: bool) -> Tensor<1> {
        self.weights[usize::from(is_transposed)].times_plus(x.clone(), Some(-x * self.diagonal.clone()))
    }
}
