//! A spline space, ready to evaluate and assemble.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use burn::tensor::{Device, Tensor};
use rand::RngExt;

use super::cells::Cells;
use super::form::Integrand;
use super::host::HostOperator;
use super::operator::Place;
use super::portable::Tables;
use super::resident::{Preconditioner, ResidentOperator};
use super::tape::{Numbers, from_vec, record_unary, to_vec};
use super::{Backend, Derivative, Engine, NodalVector, Operator, WeakForm, Work, kernels};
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

/// A typical Δt D / h²: on a GPU, one approximate inverse serves every step matrix.
const TYPICAL_STIFFNESS: f64 = 0.03;

/// Calls the kernel compiled for the number of nodes that `cells` has.
macro_rules! kernel {
    ($name:ident($cells:expr, $($argument:expr),+)) => {
        match $cells.nodes.len() {
            3 => kernels::$name::<3>($cells, $($argument),+),
            _ => kernels::$name::<5>($cells, $($argument),+),
        }
    };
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
    cells: Arc<Cells>,
    engine: Engine,
    /// Present if the primitives are plain tensor operations.
    tables: Option<Arc<Tables>>,
    preconditioner: Arc<OnceLock<Preconditioner>>,
    work: Arc<Mutex<Work>>,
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
        Ok(Self::with_engine(space, interpolation, backend.open()?))
    }

    pub(super) fn with_engine(space: &Space, interpolation: Interpolation, engine: Engine) -> Self {
        let (nodes, tables): (usize, fn(&Cells, &Engine) -> Tables) = match interpolation {
            Interpolation::Quadratic => (3, Tables::new::<3>),
            Interpolation::Quartic => (5, Tables::new::<5>),
        };
        let cells = Arc::new(Cells::new(space, nodes));
        let tables = engine.is_portable.then(|| Arc::new(tables(&cells, &engine)));
        Self { cells, engine, tables, preconditioner: Arc::default(), work: Arc::default() }
    }

    /// The space.
    pub fn space(&self) -> &Space {
        &self.cells.space
    }

    /// The device of all tensors, with autodiff on.
    pub fn device(&self) -> &Device {
        &self.engine.device
    }

    /// The work done so far, by this discretization and all its clones.
    pub fn work(&self) -> Work {
        *self.work.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Any numbers as a tensor on the device, in its working precision.
    pub fn tensor(&self, values: impl Into<Vec<f64>>) -> Tensor<1> {
        from_vec(values.into(), self.device(), self.engine.precision)
    }

    /// The coefficients of [`Space::interpolate`], as a tensor.
    pub fn interpolate(&self, field: impl Fn(Point) -> f64 + Sync) -> Tensor<1> {
        self.tensor(self.space().interpolate(field))
    }

    /// The nodal values of a constant.
    pub fn constant(&self, value: f64) -> Tensor<2> {
        Tensor::full(self.cells.nodal_shape(), value, (self.device(), self.engine.precision))
    }

    /// The nodal values of a function of position.
    pub fn tabulate(&self, function: impl Fn(Point) -> f64) -> Tensor<2> {
        self.tensor(self.cells.tabulate(|point, _, _| function(point))).reshape(self.cells.nodal_shape())
    }

    /// The nodal values of h, the edge of each uncut element, in mm.
    pub fn element_size(&self) -> Tensor<2> {
        let sizes = self.cells.tabulate(|_, edges, _| edges.iter().product::<f64>().cbrt());
        self.tensor(sizes).reshape(self.cells.nodal_shape())
    }

    /// The nodal values of the least width of each element's part of Ω, in mm.
    pub(crate) fn element_width(&self) -> Tensor<2> {
        self.tensor(self.cells.tabulate(|_, _, [x, y, z]| x.min(y).min(z))).reshape(self.cells.nodal_shape())
    }

    /// The nodal values of a field, or of one of its derivatives.
    pub fn evaluate(&self, field: Tensor<1>, derivative: Derivative) -> Result<Tensor<2>> {
        let field = self.accept(field)?;
        if let Some(tables) = &self.tables {
            return Ok(tables.evaluate(field, derivative.0));
        }
        let nodal = kernel!(evaluate(&self.cells, &to_vec(field.clone()), derivative.0));
        let cells = self.cells.clone();
        let nodal =
            record_unary(nodal, field, move |gradient| kernel!(evaluate_transposed(&cells, gradient, derivative.0)));
        Ok(nodal.reshape(self.cells.nodal_shape()))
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
        let ((integrand, coefficients), expected) = (form.clone().split(), self.cells.nodal_shape());
        for found in coefficients.iter().map(Tensor::dims) {
            require!(
                found == expected,
                "a form's coefficient has shape {found:?}, but nodal values have {expected:?}: is it from another mesh?"
            );
        }
        coefficients.iter().try_for_each(|coefficient| self.check_device(coefficient))?;
        self.count(|work| work.assemblies += 1);
        let Some(tables) = &self.tables else { return Ok(Operator(Place::Host(self.assemble_on_host(form)))) };
        let coefficients: Vec<Tensor<2>> =
            coefficients.into_iter().map(|nodal| self.in_working_precision(nodal)).collect();
        let elements = tables.assemble(&integrand, &coefficients);
        Ok(Operator(Place::Device(ResidentOperator::new(self.clone(), tables.clone(), elements, form))))
    }

    pub(super) fn assemble_on_host(&self, form: WeakForm) -> HostOperator {
        let (integrand, coefficients) = form.split();
        let coefficients: Vec<Tensor<1>> =
            coefficients.into_iter().map(|nodal| self.in_working_precision(nodal).flatten(0, 1)).collect();
        let numbers: Vec<Numbers> = coefficients.iter().cloned().map(Numbers::of).collect();
        let matrix =
            kernel!(assemble(&self.cells, &integrand, &numbers.iter().map(Numbers::as_slice).collect::<Vec<_>>()));
        HostOperator::new(self.clone(), matrix, &integrand, coefficients)
    }

    pub(super) fn step_preconditioner(&self) -> &Preconditioner {
        self.preconditioner.get_or_init(|| {
            let form = WeakForm::mass(self.constant(1.0))
                + WeakForm::diffusion(self.element_size().square() * TYPICAL_STIFFNESS);
            Preconditioner::new(self, self.assemble_on_host(form).matrix())
        })
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.engine
    }

    pub(crate) fn check_device<const D: usize>(&self, tensor: &Tensor<D>) -> Result<()> {
        let [found, expected] = [tensor.device(), self.device().clone()].map(Device::without_autodiff);
        require!(
            found == expected,
            "a tensor is on {found:?}, but the model on {expected:?}: make it with `Discretization::tensor`"
        );
        Ok(())
    }

    /// The loads ∫ w r of white noise r: a random vector whose covariance is about the mass matrix.
    pub(crate) fn white_noise(&self, rng: &mut impl RngExt) -> Result<Tensor<1>> {
        let [elements, nodes] = self.cells.nodal_shape();
        let signs: Vec<f64> = (0..elements * nodes).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect();
        let noise = self.tensor(signs).reshape([elements, nodes])
            * (self.element_size().square() * self.element_size() / nodes as f64).sqrt().recip();
        self.assemble(WeakForm::mass(noise))?.apply(self.tensor(vec![1.0; self.space().size()]))
    }

    /// The derivative of Σ leftᵀ A right by the coefficients of A's integrand.
    pub(super) fn pull_back(&self, integrand: &Integrand, products: &[[Vec<f64>; 2]]) -> Vec<Vec<f64>> {
        self.count(|work| work.pull_backs += 1);
        kernel!(assemble_transposed(&self.cells, integrand, products))
    }

    /// Checks that a tensor can be a field of this space, and gives it the working precision.
    pub(crate) fn accept(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        self.space().basis().check_field(field.dims()[0])?;
        self.check_device(&field)?;
        Ok(self.in_working_precision(field))
    }

    pub(crate) fn in_working_precision<const D: usize>(&self, tensor: Tensor<D>) -> Tensor<D> {
        if tensor.dtype() == self.engine.precision { tensor } else { tensor.cast(self.engine.precision) }
    }

    pub(super) fn count(&self, update: impl FnOnce(&mut Work)) {
        update(&mut self.work.lock().unwrap_or_else(PoisonError::into_inner));
    }
}

impl std::fmt::Debug for Discretization {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Discretization of a {:?}", self.space())
    }
}
