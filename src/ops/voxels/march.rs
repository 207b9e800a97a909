//! A run on a network, wherever it is computed.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Integration, Marched, Network, Rates, kernel, portable};
use crate::Result;

/// Solves that may stop at this relative error, or at a greater one, are made in single precision, at half the traffic.
const SINGLE_FROM: f64 = 1e-6;

/// The state at each frame, on the tape as a function of the rates and the initial state; and what is kept of the run.
pub(crate) fn march(
    network: &Arc<Network>,
    rates: &Rates,
    initial: Tensor<1>,
    integration: Arc<Integration>,
) -> Result<(Vec<Tensor<1>>, Arc<dyn Marched>)> {
    network.work.count(|work| work.assemblies += 1);
    if network.engine.is_portable {
        portable::march(network, rates, initial, integration)
    } else if integration.accuracy.0 >= SINGLE_FROM {
        kernel::march::<f32>(network, rates, initial, integration)
    } else {
        kernel::march::<f64>(network, rates, initial, integration)
    }
}
