//! A whole run on the CPU as one operation of the tape. Its backward pass is the adjoint run.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::evolution::Evolution;
use super::{Integration, Marched, Network, Rates};
use crate::Result;
use crate::ops::Accuracy;
use crate::ops::tape::{Numbers, record_many};
use crate::stencil::Real;

pub(super) fn march<T: Real>(
    network: &Arc<Network>,
    rates: &Rates,
    initial: Tensor<1>,
    integration: Arc<Integration>,
) -> Result<(Vec<Tensor<1>>, Arc<dyn Marched>)> {
    let accuracy = integration.accuracy;
    let start = Numbers::of(initial.clone());
    let evolution = Arc::new(Evolution::<T>::new(network, &numbers(rates), start.as_slice(), integration)?);
    Ok((record(evolution.clone(), evolution.later_frames(), rates, initial, accuracy), evolution))
}

impl<T: Real> Marched for Evolution<T> {
    /// The transpose of a tangent is the run's own adjoint.
    fn tangent(self: Arc<Self>, change: &Rates, initial: Tensor<1>, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        let frames = self.changes(&numbers(change), Numbers::of(initial.clone()).as_slice(), accuracy)?;
        Ok(record(self, frames, change, initial, accuracy))
    }

    fn integrals(&self) -> Result<Vec<Vec<f64>>> {
        self.integrals_in_time()
    }
}

fn numbers(rates: &Rates) -> Rates<Numbers> {
    rates.map(|rate| Numbers::of(rate.clone()))
}

/// The `initial` frame, and the `later` ones on the tape. If an adjoint solve fails, their gradient is NaN.
fn record<T: Real>(
    evolution: Arc<Evolution<T>>,
    later: Vec<Vec<f64>>,
    rates: &Rates,
    initial: Tensor<1>,
    accuracy: Accuracy,
) -> Vec<Tensor<1>> {
    let inputs = [vec![initial.clone()], rates.clone().into_list()].concat();
    let sizes = Vec::from_iter(inputs.iter().map(|input| input.dims()[0]));
    let has_flow = rates.flow.is_some();
    let has_supply = rates.supply.is_some();
    let later =
        record_many(later, &inputs, move |by_frames| match evolution.adjoint(&by_frames, has_supply, accuracy) {
            Ok((by_initial, mut by_rates)) => {
                by_rates.flow.take_if(|_| !has_flow);
                [by_initial].into_iter().chain(by_rates.into_list()).collect()
            }
            Err(_) => sizes.iter().map(|&size| vec![f64::NAN; size]).collect(),
        });
    [vec![initial], later].concat()
}
