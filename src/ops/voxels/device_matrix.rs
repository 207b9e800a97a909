//! The matrix A on a device.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::neighbours::Neighbours;
use super::{Network, Rates};
use crate::ops::padded::Padded;
use crate::ops::tape::record;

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
        let weights = neighbours.rows_of(&of_links);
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
