//! A whole run on the CPU as one operation of the tape. Its backward pass is the adjoint run.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::evolution::Evolution;
use super::{Arguments, Integration, Marched, Network};
use crate::Result;
use crate::ops::Accuracy;
use crate::ops::tape::{Numbers, record_many};
use crate::stencil::Real;

pub(super) fn march<T: Real>(
    network: &Arc<Network>,
    arguments: &Arguments,
    integration: Arc<Integration>,
) -> Result<(Vec<Tensor<1>>, Arc<dyn Marched>)> {
    let accuracy = integration.accuracy;
    let evolution = Arc::new(Evolution::<T>::new(network, numbers(arguments), integration)?);
    Ok((record(evolution.clone(), evolution.later_frames(0), &[arguments], accuracy), evolution))
}

impl<T: Real> Marched for Evolution<T> {
    fn tangent(
        self: Arc<Self>,
        change: &Arguments,
        own: Option<&Arguments>,
        accuracy: Accuracy,
    ) -> Result<Vec<Tensor<1>>> {
        let with_tangent = self.along(vec![numbers(change)], accuracy, own.is_some())?;
        let frames = with_tangent.later_frames(1);
        Ok(match own {
            Some(own) => record(Arc::new(with_tangent), frames, &[own, change], accuracy),
            // The transpose of a tangent is the run's own adjoint.
            None => record(self, frames, &[change], accuracy),
        })
    }

    fn tangents(self: Arc<Self>, changes: &[Arguments], accuracy: Accuracy) -> Result<Vec<Vec<Tensor<1>>>> {
        let with_tangents = self.along(changes.iter().map(numbers).collect(), accuracy, false)?;
        let tangent = |(change, layer)| record(self.clone(), with_tangents.later_frames(layer), &[change], accuracy);
        Ok(changes.iter().zip(1..).map(tangent).collect())
    }

    fn integral(&self, interval: usize) -> Result<Vec<f64>> {
        self.integral_in_time(interval)
    }
}

fn numbers(arguments: &Arguments) -> Arguments<Numbers> {
    arguments.map(|tensor| Numbers::of(tensor.clone()))
}

/// The frames of an evolution's last layer: its initial one, and the `later` ones on the tape as a function of the
/// arguments of all `layers`. If an adjoint solve fails, their gradient is NaN.
fn record<T: Real>(
    evolution: Arc<Evolution<T>>,
    later: Vec<Vec<f64>>,
    layers: &[&Arguments],
    accuracy: Accuracy,
) -> Vec<Tensor<1>> {
    let inputs = Vec::from_iter(layers.iter().flat_map(|&arguments| arguments.clone().into_list()));
    let sizes = Vec::from_iter(inputs.iter().map(|input| input.dims()[0]));
    let have_flow = Vec::from_iter(layers.iter().map(|arguments| arguments.rates.flow.is_some()));
    let listed = |(mut gradient, &has_flow): (Arguments<Vec<f64>>, &bool)| {
        gradient.rates.flow.take_if(|_| !has_flow);
        gradient.into_list()
    };
    let later = record_many(later, &inputs, move |by_frames| match evolution.adjoint(&by_frames, accuracy) {
        Ok(gradients) => gradients.into_iter().zip(&have_flow).flat_map(listed).collect(),
        Err(_) => sizes.iter().map(|&size| vec![f64::NAN; size]).collect(),
    });
    [vec![layers[layers.len() - 1].initial.clone()], later].concat()
}
