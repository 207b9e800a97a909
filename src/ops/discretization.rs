//! A spline space, ready to evaluate and assemble.

use std::sync::Arc;

use burn::tensor::{Device, Tensor};
use rand::RngExt;

use super::cells::Cells;
use super::context::Context;
use super::cpu::{self, HostOperator};
use super::operator::Place;
use super::portable::{DeviceOperator, DeviceSpace, check_buffers};
use super::{Backend, Derivative, Engine, FieldSpace, NodalVector, Operator, WeakForm, Work};
use crate::Result;
use crate::error::require;
use crate::math::Point;
use crate::spline::Space;

/// The polynomials that stand for a form's coefficients on each element.
///
/// Spline fields and their derivatives are exact in both. The choice matters only for coefficients
/// that are nonlinear in them, such as SUPG's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// 3 × 3 × 3 nodes.
    #[default]
    Quadratic,
    /// 5 × 5 × 5 nodes, at about three times the cost of assembly.
    Quartic,
}

/// The differentiable primitives of one [`Space`]. Cloning is cheap.
///
/// ```
/// use glymph::ops::{Discretization, WeakForm};
/// use glymph::{MeshSettings, Region, Space};
///
/// let cube = Region::from_level_set([0.0; 3], [2.0; 3], |_| -1.0)?;
/// let ops = Discretization::new(&Space::new(&cube, &MeshSettings::new(1.0))?);
/// let x = ops.interpolate(|[x, _, _]| x).require_grad();
/// let stiffness = ops.assemble(WeakForm::diffusion(ops.constant(1.0)))?;
/// let energy = (stiffness.apply(x.clone())? * x).sum(); // ∫|∇x|², the volume
/// assert!((energy.into_scalar::<f64>() - 8.0).abs() < 1e-12);
/// # Ok::<(), glymph::Error>(())
/// ```
#[derive(Clone)]
pub struct Discretization {
    context: Arc<Context>,
    /// Present if the primitives are plain tensor operations.
    portable: Option<Arc<DeviceSpace>>,
}

impl Interpolation {
    fn nodes_per_axis(self) -> usize {
        match self {
            Self::Quadratic => 3,
            Self::Quartic => 5,
        }
    }
}

impl Discretization {
    /// Integrates the cut elements, once for all later assemblies.
    pub fn new(space: &Space) -> Self {
        Self::with_interpolation(space, Interpolation::default())
    }

    /// As [`new`](Self::new), with a choice of nodes.
    pub fn with_interpolation(space: &Space, interpolation: Interpolation) -> Self {
        Self::with_engine(space, interpolation, Engine::default())
    }

    /// As [`with_interpolation`](Self::with_interpolation), on a device of your choice.
    pub fn on_backend(space: &Space, interpolation: Interpolation, backend: Backend) -> Result<Self> {
        let engine = backend.open()?;
        check_buffers(space.elements(), interpolation.nodes_per_axis(), &engine)?;
        Ok(Self::with_engine(space, interpolation, engine))
    }

    pub(super) fn with_engine(space: &Space, interpolation: Interpolation, engine: Engine) -> Self {
        let context = Arc::new(Context::new(Cells::new(space, interpolation.nodes_per_axis()), engine));
        let portable = context.engine.is_portable.then(|| Arc::new(DeviceSpace::new(context.clone())));
        Self { context, portable }
    }

    /// The space.
    pub fn space(&self) -> &Space {
        &self.context.cells.space
    }

    /// The device of all tensors, with autodiff on.
    pub fn device(&self) -> &Device {
        &self.context.engine.device
    }

    /// The work done so far, by this discretization and all its clones.
    pub fn work(&self) -> Work {
        self.context.work.total()
    }

    /// Any numbers as a tensor on the device, in its working precision.
    pub fn tensor(&self, values: impl Into<Vec<f64>>) -> Tensor<1> {
        self.context.tensor(values)
    }

    /// The coefficients of [`Space::interpolate`], as a tensor.
    pub fn interpolate(&self, field: impl Fn(Point) -> f64 + Sync) -> Tensor<1> {
        self.tensor(self.space().interpolate(field))
    }

    /// The nodal values of a constant.
    pub fn constant(&self, value: f64) -> Tensor<2> {
        self.context.constant(value)
    }

    /// The nodal values of a function of position.
    pub fn tabulate(&self, function: impl Fn(Point) -> f64) -> Tensor<2> {
        self.context.tabulate(|point, _, _| function(point))
    }

    /// The nodal values of h, the edge of each uncut element, in mm.
    pub fn element_size(&self) -> Tensor<2> {
        self.context.element_size()
    }

    /// The nodal values of the least width of each element's part of Ω, in mm.
    pub(crate) fn element_width(&self) -> Tensor<2> {
        self.context.tabulate(|_, _, [x, y, z]| x.min(y).min(z))
    }

    /// The nodal values of a field, or of one of its derivatives.
    pub fn evaluate(&self, field: Tensor<1>, derivative: Derivative) -> Result<Tensor<2>> {
        let field = self.accept(field)?;
        Ok(match &self.portable {
            Some(space) => space.tables.evaluate(field, derivative.0),
            None => cpu::evaluate(&self.context, field, derivative.0),
        })
    }

    /// The nodal values of a field.
    pub fn values(&self, field: Tensor<1>) -> Result<Tensor<2>> {
        self.evaluate(field, Derivative::VALUE)
    }

    /// The nodal values of a field's gradient.
    pub fn gradient(&self, field: Tensor<1>) -> Result<NodalVector> {
        let [x, y, z] = Derivative::GRADIENT.map(|derivative| self.evaluate(field.clone(), derivative));
        Ok([x?, y?, z?])
    }

    /// The matrix of a form: row i and column j hold a(Nᵢ, Nⱼ).
    pub fn assemble(&self, form: WeakForm) -> Result<Operator> {
        let form = if form.is_empty() { WeakForm::mass(self.constant(0.0)) } else { form };
        let expected = self.context.cells.nodal_shape();
        for found in form.coefficients().map(Tensor::dims) {
            require!(
                found == expected,
                "a form's coefficient has shape {found:?}, but nodal values have {expected:?}: is it from another mesh?"
            );
        }
        form.coefficients().try_for_each(|coefficient| self.engine().check_device(coefficient))?;
        self.context.work.count(|work| work.assemblies += 1);
        Ok(Operator(match &self.portable {
            Some(space) => Place::Device(DeviceOperator::assemble(space, form)),
            None => Place::Host(HostOperator::assemble(&self.context, form)),
        }))
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.context.engine
    }

    pub(crate) fn field_space(&self) -> FieldSpace {
        self.context.field_space()
    }

    /// ∫ w over Γ, for each function.
    pub(crate) fn areas(&self) -> Result<Tensor<1>> {
        self.assemble(WeakForm::boundary(self.constant(1.0)))?.apply(self.field_space().uniform(1.0))
    }

    /// The loads ∫ w r of white noise r: a random vector whose covariance is about the mass matrix.
    pub(crate) fn white_noise(&self, rng: &mut impl RngExt) -> Result<Tensor<1>> {
        let [elements, nodes] = self.context.cells.nodal_shape();
        let signs: Vec<f64> = (0..elements * nodes).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect();
        let noise = self.tensor(signs).reshape([elements, nodes])
            * (self.element_size().square() * self.element_size() / nodes as f64).sqrt().recip();
        self.assemble(WeakForm::mass(noise))?.apply(self.tensor(vec![1.0; self.space().size()]))
    }

    /// Checks that a tensor can be a field of this space, and gives it the working precision.
    pub(crate) fn accept(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        self.context.accept(field)
    }
}

impl std::fmt::Debug for Discretization {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Discretization of a {:?}", self.space())
    }
}
