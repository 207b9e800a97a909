//! Entries picked from a vector, and added into one.

use std::sync::Arc;

use burn::tensor::{Int, Tensor};
use rayon::prelude::*;

use super::Engine;
use super::padded::Sums;
use super::tape::{Numbers, record, record_unary};

/// Enough work to pay for waking a thread.
const ENTRIES_PER_TASK: usize = 1 << 16;

/// A list of places in vectors of one size. A place may occur more than once. Cloning is cheap.
#[derive(Clone, Debug)]
pub(crate) struct Places {
    places: Arc<[u32]>,
    size: usize,
    /// Present if the primitives are plain tensor operations.
    on_device: Option<Arc<OnDevice>>,
}

/// Both directions gather, off the tape.
#[derive(Debug)]
struct OnDevice {
    places: Tensor<1, Int>,
    sums: Sums,
}

impl Places {
    pub fn new(engine: &Engine, places: impl IntoIterator<Item = usize>, size: usize) -> Self {
        let places: Arc<[u32]> = places.into_iter().map(|place| place as u32).collect();
        let on_device = engine.is_portable.then(|| {
            let all = || places.iter().map(|&place| place as usize);
            Arc::new(OnDevice { places: engine.places(all()), sums: Sums::new(engine, all(), size) })
        });
        Self { places, size, on_device }
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.places.iter().map(|&place| place as usize)
    }

    /// The entry at each place.
    pub fn gather(&self, vector: Tensor<1>) -> Tensor<1> {
        if let Some(own) = &self.on_device {
            return own.record(vector, [OnDevice::picked, OnDevice::summed]);
        }
        let own = self.clone();
        record_unary(self.picked(Numbers::of(vector.clone()).as_slice()), vector, move |by_entry| own.summed(by_entry))
    }

    /// The transpose: a vector with the sum of the entries for each place.
    pub fn scatter(&self, entries: Tensor<1>) -> Tensor<1> {
        if let Some(own) = &self.on_device {
            return own.record(entries, [OnDevice::summed, OnDevice::picked]);
        }
        let own = self.clone();
        record_unary(self.summed(Numbers::of(entries.clone()).as_slice()), entries, move |by_sum| own.picked(by_sum))
    }

    /// [`gather`](Self::gather), off the tape.
    pub fn picked(&self, vector: &[f64]) -> Vec<f64> {
        self.places.par_iter().with_min_len(ENTRIES_PER_TASK).map(|&place| vector[place as usize]).collect()
    }

    /// [`scatter`](Self::scatter), off the tape.
    pub fn summed(&self, entries: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.size];
        self.places.iter().zip(entries).for_each(|(&place, entry)| sums[place as usize] += entry);
        sums
    }
}

/// A linear map, off the tape.
type Map = fn(&OnDevice, Tensor<1>) -> Tensor<1>;

impl OnDevice {
    fn record(self: &Arc<Self>, input: Tensor<1>, [map, transpose]: [Map; 2]) -> Tensor<1> {
        let own = self.clone();
        let output = map(self, input.clone().without_autodiff());
        record(output, [input], move |gradient| [transpose(&own, gradient)])
    }

    fn picked(&self, vector: Tensor<1>) -> Tensor<1> {
        vector.select(0, self.places.clone())
    }

    fn summed(&self, entries: Tensor<1>) -> Tensor<1> {
        self.sums.of(entries)
    }
}
