//! What crosses Γ. With b = κ c_out and g = u·n, the flux out of the tissue is
//!
//! ```text
//! (c u − D∇c)·n = (γ + ½|g| + ½g) c − (γ + ½|g| − ½g) b.
//! ```

use std::ops::Add;

use burn::tensor::Tensor;

use crate::ops::Engine;

/// |g| is smoothed to g²/√(g² + ε²), on the coefficients. Any stand-in that is not negative keeps mass, constants and the
/// bound on ∫c². In a brain, ε is this many mm/min.
pub(crate) const SMOOTHING: f64 = 1e-3;

/// The coefficients in which that flux is linear; or their changes.
#[derive(Clone, Debug, Default)]
pub(super) struct Exchange {
    pub clearance: Option<Tensor<1>>,
    /// g and |g|.
    pub through_flow: Option<[Tensor<1>; 2]>,
}

/// A flow g through Γ that takes out what it brings in; or its change.
#[derive(Clone, Debug)]
pub(super) struct ThroughFlow {
    pub values: Tensor<1>,
    /// ε² as one number, if it is not that of [`SMOOTHING`].
    pub smoothing: Option<Tensor<1>>,
}

impl ThroughFlow {
    /// √(g² + ε²).
    fn length(&self, engine: &Engine) -> Tensor<1> {
        let squares = self.values.clone().square();
        engine.sqrt(match self.smoothing.clone() {
            Some(smoothing) => squares + smoothing,
            None => squares + SMOOTHING * SMOOTHING,
        })
    }

    pub fn detach(&self) -> Self {
        Self { values: self.values.clone().detach(), smoothing: self.smoothing.clone().map(Tensor::detach) }
    }
}

impl Exchange {
    pub fn new(engine: &Engine, clearance: Option<Tensor<1>>, flow: Option<&ThroughFlow>) -> Self {
        let with_size = |flow: &ThroughFlow| [flow.values.clone(), flow.values.clone().square() / flow.length(engine)];
        Self { clearance, through_flow: flow.map(with_size) }
    }

    /// The change of that `at` a flow, along changes of γ and of the flow.
    pub fn change(
        engine: &Engine,
        at: Option<&ThroughFlow>,
        clearance: Option<Tensor<1>>,
        flow: Option<&ThroughFlow>,
    ) -> Self {
        let with_size = |(at, change): (&ThroughFlow, &ThroughFlow)| {
            let length = at.length(engine);
            let cosine = at.values.clone() / length.clone();
            let of_flow = change.values.clone() * cosine.clone() * (2.0 - cosine.clone().square());
            let of_smoothing = change.smoothing.clone().map(|smoothing| cosine.square() / length * smoothing * -0.5);
            [change.values.clone(), of_smoothing.into_iter().fold(of_flow, Add::add)]
        };
        Self { clearance, through_flow: at.zip(flow).map(with_size) }
    }

    /// The rate that multiplies c in the flux.
    pub fn outward(&self) -> Option<Tensor<1>> {
        self.with_share_of_flow(0.5)
    }

    /// The rate that multiplies b.
    pub fn inward(&self) -> Option<Tensor<1>> {
        self.with_share_of_flow(-0.5)
    }

    /// γ + ½|g|.
    pub fn mean(&self) -> Option<Tensor<1>> {
        self.with_share_of_flow(0.0)
    }

    fn with_share_of_flow(&self, share: f64) -> Option<Tensor<1>> {
        let carried = self.through_flow.clone().map(|[flow, size]| size * 0.5 + flow * share);
        self.clearance.clone().into_iter().chain(carried).reduce(|sum, term| sum + term)
    }
}
