//! What crosses Γ. With b = κ c_out and g = u·n, the flux out of the tissue is
//!
//! ```text
//! (c u − D∇c)·n = (γ + ½|g| + ½g) c − (γ + ½|g| − ½g) b.
//! ```

use burn::tensor::Tensor;

use super::{Fields, Surroundings, Transport};
use crate::Result;
use crate::error::require;
use crate::ops::{Engine, Operator, WeakForm};

/// |g| is smoothed to g²/√(g² + ε²), on the coefficients, with this ε in mm/min. Any stand-in that is not negative
/// keeps mass, constants and the bound on ∫c².
pub(crate) const SMOOTHING: f64 = 1e-3;

/// The coefficients in which that flux is linear; or their changes.
#[derive(Clone, Debug, Default)]
pub(super) struct Exchange {
    pub clearance: Option<Tensor<1>>,
    /// g and |g|.
    pub through_flow: Option<[Tensor<1>; 2]>,
}

impl Exchange {
    /// From γ, and from a g that takes out what it brings in.
    pub fn new(engine: &Engine, clearance: Option<Tensor<1>>, flow: Option<Tensor<1>>) -> Self {
        let with_size = |flow: Tensor<1>| [flow.clone(), flow.clone().square() / smoothed_length(engine, flow)];
        Self { clearance, through_flow: flow.map(with_size) }
    }

    /// Its change along these changes of γ and g.
    pub fn change(&self, engine: &Engine, clearance: Option<Tensor<1>>, flow: Option<Tensor<1>>) -> Self {
        let with_size = |([flow, _], change): ([Tensor<1>; 2], Tensor<1>)| {
            let cosine = flow.clone() / smoothed_length(engine, flow);
            [change.clone(), change * cosine.clone() * (2.0 - cosine.square())]
        };
        Self { clearance, through_flow: self.through_flow.clone().zip(flow).map(with_size) }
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

fn smoothed_length(engine: &Engine, flow: Tensor<1>) -> Tensor<1> {
    engine.sqrt(flow.square() + SMOOTHING * SMOOTHING)
}

impl Transport {
    /// g less its mean over each connected piece of Γ, since an incompressible flow takes out what it brings in.
    pub fn through_flow(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        let Some(flow) = &fields.through_flow else { return Ok(None) };
        Ok(Some(self.surface()?.without_means(&self.ops, self.ops.accept(flow.clone())?)))
    }

    pub(super) fn exchange_of(&self, fields: &Fields) -> Result<Exchange> {
        require!(
            fields.through_flow.is_none() || self.form.is_corrected(),
            "the {} form has no correction, and so cannot take flow through the surface: use skew or hughes-wells, \
             or --through-flow none",
            self.form
        );
        Ok(Exchange::new(self.ops.engine(), fields.clearance.clone(), self.through_flow(fields)?))
    }

    /// ∫ rate w c over Γ.
    pub(super) fn on_surface(&self, rate: Option<Tensor<1>>) -> Result<WeakForm> {
        rate.map_or(Ok(WeakForm::default()), |rate| self.ops.values(rate).map(WeakForm::boundary))
    }

    /// The matrix of ∫ rate w b over Γ.
    pub(super) fn entry(&self, rate: Option<Tensor<1>>) -> Result<Operator> {
        self.ops.assemble(self.on_surface(rate)?)
    }

    /// Its product with b = κ c_out on the coefficients, for each frame of the surroundings. κ is 1 if absent.
    pub(super) fn loads(
        &self,
        entry: &Operator,
        partition: &Option<Tensor<1>>,
        surroundings: &Surroundings,
    ) -> Result<Vec<Tensor<1>>> {
        let partition = partition.clone().map(|partition| self.ops.accept(partition)).transpose()?;
        let load = |frame: &Tensor<1>| {
            let outside = self.ops.accept(frame.clone())?;
            entry.apply(partition.iter().fold(outside, |outside, partition| outside * partition.clone()))
        };
        surroundings.frames.iter().map(load).collect()
    }

    /// γ + ½|g| − ½g.
    pub(crate) fn inward_rate(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        Ok(self.exchange_of(fields)?.inward())
    }
}
