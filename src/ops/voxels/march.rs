//! A run on a network, wherever it is computed.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Arguments, Integration, Marched, Network, kernel, portable};
use crate::Result;

/// Solves that may stop at this relative error, or at a greater one, are made in single precision, at half the traffic.
const SINGLE_FROM: f64 = 1e-6;

/// The state at each frame, on the tape as a function of its arguments; and what is kept of the run.
pub(crate) fn march(
    network: &Arc<Network>,
    arguments: &Arguments,
    integration: Arc<Integration>,
) -> Result<(Vec<Tensor<1>>, Arc<dyn Marched>)> {
    network.work.count(|work| work.assemblies += 1);
    if network.engine.is_portable {
        portable::march(network, arguments, integration)
    } else if integration.accuracy.0 >= SINGLE_FROM {
        kernel::march::<f32>(network, arguments, integration)
    } else {
        kernel::march::<f64>(network, arguments, integration)
    }
}
