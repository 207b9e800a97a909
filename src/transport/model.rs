//! The operators that never change, and the velocity correction.

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;

use super::poisson::Poisson;
use super::surface::Surface;
use super::{Form, Stabilization};
use crate::Result;
use crate::machine::once::get_or_make;
use crate::ops::{Accuracy, Discretization, LinearMap, Operator, WeakForm};

/// The transport model on one space, in one weak form. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Transport {
    pub(super) ops: Discretization,
    pub(super) form: Form,
    pub(super) stabilization: Stabilization,
    pub(super) mass: Operator,
    pub(super) memory_budget: usize,
    pub(super) has_uncut_sigma: bool,
    /// Of the solves of a run.
    pub(super) accuracy: Accuracy,
    /// Made when a velocity is first corrected.
    poisson: Arc<OnceLock<Poisson>>,
    /// Made when there is first a flow through the surface.
    surface: Arc<OnceLock<Surface>>,
    /// Made when residuals are first asked for.
    pub(super) root_of_mass: Arc<OnceLock<LinearMap>>,
}

impl Transport {
    /// The model in the skew form, without stabilisation.
    pub fn new(ops: &Discretization) -> Result<Self> {
        Ok(Self {
            ops: ops.clone(),
            form: Form::default(),
            stabilization: Stabilization::default(),
            mass: ops.assemble(WeakForm::mass(ops.constant(1.0)))?,
            memory_budget: 1_000_000_000,
            has_uncut_sigma: false,
            accuracy: Accuracy::default(),
            poisson: Arc::default(),
            surface: Arc::default(),
            root_of_mass: Arc::default(),
        })
    }

    /// The same model in another weak form.
    pub fn with_form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    /// The same model with another stabilisation.
    pub fn with_stabilization(self, stabilization: Stabilization) -> Self {
        Self { stabilization, ..self }
    }

    /// Takes SUPG's h as the edge of the uncut element, as the paper does, and not as the least width
    /// of its part of Ω. On a sliver σ is then far too large, and a run may blow up there.
    pub fn with_uncut_sigma(self) -> Self {
        Self { has_uncut_sigma: true, ..self }
    }

    /// Limits the bytes that a run's states take on the CPU; 1 GB by default. Beyond it, the reverse
    /// sweep recomputes the states between frames, and gives the same gradient. The frames
    /// themselves are always kept.
    pub fn with_memory_budget(self, bytes: usize) -> Self {
        Self { memory_budget: bytes, ..self }
    }

    /// Stops the solves of a run early. Mass is then kept only that well.
    pub(crate) fn with_accuracy(self, accuracy: Accuracy) -> Self {
        Self { accuracy, ..self }
    }

    /// The primitives that the model is written in.
    pub fn ops(&self) -> &Discretization {
        &self.ops
    }

    /// The weak form.
    pub fn form(&self) -> Form {
        self.form
    }

    /// The stabilisation.
    pub fn stabilization(&self) -> Stabilization {
        self.stabilization
    }

    /// The mass matrix M = (w, c).
    pub fn mass(&self) -> &Operator {
        &self.mass
    }

    /// The potential φ that makes u = ū + ∇φ weakly solenoidal and weakly tangent to Γ:
    /// (∇q, ∇φ) = −(∇q, ū) for every q.
    ///
    /// The paper's right-hand side, (q, ∇·ū), equals this one only if ū vanishes on Γ. No measured
    /// field does, and it then loses tracer.
    pub fn potential(&self, velocity: &[Tensor<1>; 3]) -> Result<Tensor<1>> {
        let poisson = self.poisson()?;
        poisson.stiffness.solve(poisson.load(velocity)?)
    }

    /// ∫ c over Ω, as a tensor of one number.
    pub fn integral(&self, c: Tensor<1>) -> Result<Tensor<1>> {
        Ok(self.mass.apply(c)?.sum())
    }

    /// ∫ c² over Ω, as a tensor of one number.
    pub fn norm_squared(&self, c: Tensor<1>) -> Result<Tensor<1>> {
        let c = self.ops.accept(c)?;
        Ok((self.mass.apply(c.clone())? * c).sum())
    }

    /// The paper's ε_rel: ∫(c − reference)² over ∫reference². It is a ratio of squares.
    pub fn relative_error(&self, c: Tensor<1>, reference: Tensor<1>) -> Result<f64> {
        let difference = self.ops.accept(c)? - self.ops.accept(reference.clone())?;
        Ok((self.norm_squared(difference)? / self.norm_squared(reference)?).into_scalar())
    }

    pub(crate) fn surface(&self) -> Result<&Surface> {
        get_or_make(&self.surface, || Surface::new(&self.ops, &self.mass))
    }

    pub(crate) fn poisson(&self) -> Result<&Poisson> {
        get_or_make(&self.poisson, || Poisson::new(&self.ops))
    }
}
