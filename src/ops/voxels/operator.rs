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
    inflows: Option<Numbers>,
    supplies: Vec<Vec<T>>,
    /// The loads before the first supply.
    pub inflow_count: usize,
}

impl<T: Real> Operator<T> {
    pub fn new(network: &Network, rates: Rates<Numbers>) -> Self {
        let flow = rates.flow.as_ref().map(Numbers::as_slice);
        let weights = || {
            rates.mixing.as_slice().iter().enumerate().map(move |(link, mixing)| {
                let carried = flow.map_or(0.0, |flow| 0.5 * flow[link]);
                [mixing - carried, mixing + carried]
            })
        };
        // A cell loses what its neighbours take.
        let mut diagonal = rates.sink.as_slice().to_vec();
        for ((first, second), [by_first, by_second]) in
            network.ends[0].iter().zip(network.ends[1].iter()).zip(weights())
        {
            diagonal[first] += by_second;
            diagonal[second] += by_first;
        }
        let arranged = |supply: &Numbers| network.layout.arranged(supply.as_slice().iter().copied());
        Self {
            weights: Weights::new(&network.layout, weights()),
            transposed: OnceLock::new(),
            diagonal,
            arranged_diagonal: OnceLock::new(),
            supplies: rates.supplies.iter().map(arranged).collect(),
            inflow_count: rates.inflows.as_ref().map_or(0, |inflows| inflows.as_slice().len() / network.surface.len()),
            inflows: rates.inflows,
        }
    }

    pub fn supply_count(&self) -> usize {
        self.supplies.len()
    }

    pub fn transposed(&self) -> &Weights<T> {
        self.transposed.get_or_init(|| self.weights.transposed())
    }

    /// load −= A x, or Aᵀ x.
    pub fn subtract_product(&self, x: &[T], is_transposed: bool, load: &mut [T]) {
        let diagonal = self.arranged_diagonal.get_or_init(|| self.weights.layout().arranged(self.diagonal.clone()));
        let weights = if is_transposed { self.transposed() } else { &self.weights };
        weights.subtract_product(diagonal, x, load);
    }

    /// Adds a stage's f: what is supplied, and what enters through the patches, which have these slots.
    pub fn add_load(&self, interval: &Stepping, stage: &Stage, surface: &[usize], load: &mut [T]) {
        let mut entering = vec![0.0; surface.len()];
        for &(place, weight) in &stage.weights {
            let share = weight / interval.implicit_length;
            match self.inflows.as_ref().filter(|_| place < self.inflow_count) {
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
