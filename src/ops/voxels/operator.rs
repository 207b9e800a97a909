//! The rates of a run in the kernels' layout and precision.

use std::sync::OnceLock;

use super::{Network, Rates};
use crate::machine::parallel::update_with;
use crate::machine::simd::vectorised;
use crate::math::add_scaled;
use crate::ops::tape::Numbers;
use crate::ops::{Stage, Stepping};
use crate::stencil::{Real, Weights};

/// A = diag(d) − W and f, or their changes.
pub(super) struct Operator<T> {
    pub weights: Weights<T>,
    transposed: OnceLock<Weights<T>>,
    /// For each cell.
    pub diagonal: Vec<f64>,
    arranged_diagonal: OnceLock<Vec<T>>,
    pub rates: Rates<Numbers>,
    supplies: Vec<Vec<T>>,
    /// The loads before the first supply.
    pub inflow_count: usize,
}

impl Rates<Numbers> {
    /// For each link: what its first cell takes from the second, and the reverse.
    pub(super) fn weights(&self) -> impl Iterator<Item = [f64; 2]> {
        let flow = self.flow.as_ref().map(Numbers::as_slice);
        self.mixing.as_slice().iter().enumerate().map(move |(link, mixing)| {
            let carried = flow.map_or(0.0, |flow| 0.5 * flow[link]);
            [mixing - carried, mixing + carried]
        })
    }
}

impl<T: Real> Operator<T> {
    pub fn new(network: &Network, rates: Rates<Numbers>) -> Self {
        // A cell loses what its neighbours take.
        let mut diagonal = rates.sink.as_slice().to_vec();
        for ((first, second), [by_first, by_second]) in
            network.ends[0].iter().zip(network.ends[1].iter()).zip(rates.weights())
        {
            diagonal[first] += by_second;
            diagonal[second] += by_first;
        }
        let arranged = |supply: &Numbers| network.layout.arranged(supply.as_slice().iter().copied());
        Self {
            weights: Weights::new(&network.layout, rates.weights()),
            transposed: OnceLock::new(),
            diagonal,
            arranged_diagonal: OnceLock::new(),
            supplies: rates.supplies.iter().map(arranged).collect(),
            inflow_count: rates.inflows.as_ref().map_or(0, |inflows| inflows.as_slice().len() / network.surface.len()),
            rates,
        }
    }

    pub fn supply_count(&self) -> usize {
        self.supplies.len()
    }

    /// W, or its transpose.
    pub fn weights(&self, is_transposed: bool) -> &Weights<T> {
        if is_transposed { self.transposed.get_or_init(|| self.weights.transposed()) } else { &self.weights }
    }

    /// For each cell: half the sum of the sizes of the flows along its links.
    pub fn skew(&self, network: &Network) -> Vec<f64> {
        let mut skew = vec![0.0; network.cells.count()];
        for (end, flow) in network.ends.iter().zip(self.rates.flow.iter().cycle()) {
            end.iter().zip(flow.as_slice()).for_each(|(cell, flow)| skew[cell] += 0.5 * flow.abs());
        }
        skew
    }

    /// load −= A x, or Aᵀ x.
    pub fn subtract_product(&self, x: &[T], is_transposed: bool, load: &mut [T]) {
        let diagonal = self.arranged_diagonal.get_or_init(|| self.weights.layout().arranged(self.diagonal.clone()));
        self.weights(is_transposed).subtract_product(diagonal, x, load);
    }

    /// Adds a stage's f: what is supplied, and what enters through the patches, which have these slots.
    pub fn add_load(&self, interval: &Stepping, stage: &Stage, surface: &[usize], load: &mut [T]) {
        let mut entering = vec![0.0; surface.len()];
        for &(place, weight) in &stage.weights {
            let share = weight / interval.implicit_length;
            match self.rates.inflows.as_ref().filter(|_| place < self.inflow_count) {
                Some(inflows) => {
                    let inflow = &inflows.as_slice()[place * surface.len()..][..surface.len()];
                    vectorised!(|_| add_scaled(&mut entering, share, inflow));
                }
                None => {
                    let share = T::of(share);
                    update_with(load, &self.supplies[place - self.inflow_count], |load, supply| load + share * supply);
                }
            }
        }
        surface.iter().zip(entering).for_each(|(&slot, entering)| load[slot] += T::of(entering));
    }
}
