//! The objective of a calibration.

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::normal::SensitivityMatrix;
use super::observation::Curvature;
use super::unknowns::require_length;
use super::voxels::VoxelCurvature;
use super::{Disturbance, Entry, Journal, Observations, Residuals, Unknowns};
use crate::error::{input_error, require};
use crate::machine::once::get_or_make;
use crate::math::{all_finite, dot};
use crate::ops::Accuracy;
use crate::ops::tape::to_vec;
use crate::optimize::Objective;
use crate::transport::{Fields, ForwardModel, Solving, Trajectory, Transport};
use crate::{Error, Result};

/// Random vectors that estimate the curvature.
const PROBES: usize = 2;

/// The negative log posterior: Σ ∫(cⁿ − ĉⁿ)² / (2 noise² voxel volume) or the misfit on [`Voxels`](super::Voxels),
/// plus the prior's penalty.
///
/// As an [`Objective`], its J is the derivative of the compared frames' coefficients, one frame
/// after another, with SUPG terms taken as constant.
#[derive(Clone, Debug)]
pub struct Problem {
    model: Arc<dyn ForwardModel>,
    /// Of the solves of a run.
    accuracy: Accuracy,
    pub(super) unknowns: Unknowns,
    observations: Observations,
    /// The optimizer's last iterate and its fields, for lagged stabilisation.
    lagged: Option<(Vec<f64>, Fields)>,
    journal: Option<Arc<Journal>>,
    /// The last point that was simulated, whose factorisations serve products with J.
    last: Option<Arc<Point>>,
}

#[derive(Debug)]
struct Point {
    x: Vec<f64>,
    run: Box<dyn Trajectory>,
    matrix: OnceLock<SensitivityMatrix>,
    curvature: OnceLock<Box<dyn Curvature>>,
}

impl Point {
    fn curvature(&self, observations: &Observations) -> Result<&dyn Curvature> {
        let observation = observations.observation();
        Ok(&**get_or_make(&self.curvature, || Ok(observation.curvature(&self.run.frames()[observation.compared()])))?)
    }
}

impl Problem {
    /// The problem of finding the unknowns that explain the observations.
    pub fn new(transport: &Transport, unknowns: Unknowns, observations: Observations) -> Result<Self> {
        require!(
            observations.voxels().is_none_or(|voxels| voxels.sampler.is_of(transport.ops().space())),
            "the sampler belongs to another space"
        );
        Self::of_model(Arc::new(transport.clone()), unknowns, observations)
    }

    /// As [`new`](Self::new), on any discretisation.
    pub(crate) fn of_model(
        model: Arc<dyn ForwardModel>,
        unknowns: Unknowns,
        observations: Observations,
    ) -> Result<Self> {
        let observations = observations.accepted_by(&model.space())?;
        Ok(Self {
            model,
            accuracy: Accuracy::default(),
            unknowns,
            observations,
            lagged: None,
            journal: None,
            last: None,
        })
    }

    /// The same problem in unknowns that are rescaled by the curvature at `x`, and on which optimizers
    /// need fewer iterations. Zero is still the starting guess, but any other x now stands for other
    /// fields. It costs about as much as three gradients, and does nothing without a prior.
    pub fn balanced(mut self, x: &[f64]) -> Result<Self> {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut curvatures = vec![0.0; x.len()];
        for _ in 0..PROBES {
            let slopes = self.pull_of_noise(x, &mut rng)?;
            curvatures.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope * slope / PROBES as f64);
        }
        self.unknowns.balance(&curvatures);
        self.last = None;
        Ok(self)
    }

    /// The gradient that one draw of the noise gives the misfit. Its covariance is the misfit's
    /// Gauss-Newton matrix.
    fn pull_of_noise(&mut self, x: &[f64], rng: &mut ChaCha8Rng) -> Result<Vec<f64>> {
        let point = self.point(x)?;
        self.through_tangent(x, &vec![0.0; x.len()], self.model.accuracy_of_products(), |(problem, _), changes| {
            point.curvature(&problem.observations)?.overlap_with_noise(&*problem.model, &changes, rng)
        })
    }

    /// The fall of the misfit's gradient at `x` that each of some disturbances of the voxels would cause.
    pub(crate) fn pulls_of(
        &mut self,
        x: &[f64],
        disturbances: impl Iterator<Item = Disturbance>,
    ) -> Result<Vec<Vec<f64>>> {
        let point = self.point(x)?;
        let voxels = self.observations.voxels().ok_or_else(|| input_error!("the misfit compares no voxels"))?;
        let curvature = VoxelCurvature::new(voxels, &point.run.frames()[1..]);
        let accuracy = self.model.accuracy_of_products();
        let pull = |disturbance: Disturbance| {
            self.through_tangent(x, &vec![0.0; x.len()], accuracy, |_, changes| {
                Ok(curvature.overlap_with(&changes, &disturbance))
            })
        };
        disturbances.map(pull).collect()
    }

    /// A problem of at most `steps` longer steps. J varies slowly in time, so its Gauss-Newton matrix
    /// is nearly this one's.
    pub(crate) fn thinned(&self, steps: usize) -> Result<Self> {
        Ok(Self { observations: self.observations.thinned(steps)?, last: None, ..self.clone() })
    }

    /// Refuses, with the memory that it would need, a problem whose sensitivity matrix does not fit.
    pub(crate) fn check_full_matrix(&self) -> Result<()> {
        SensitivityMatrix::check_size(&self.unknowns, self.observations.projected()?)
    }

    /// Lets the solves stop early, or no longer.
    pub(crate) fn solve_roughly(&mut self, is_rough: bool) {
        self.accuracy = if is_rough { self.model.accuracy_of_fits() } else { Accuracy::default() };
    }

    /// Frees the states and factorisations that are kept for products.
    pub(crate) fn forget_last_run(&mut self) {
        self.last = None;
    }

    /// Notes every gradient and product in a journal, or recalls it from there.
    pub(crate) fn keep_journal(&mut self, journal: Option<Arc<Journal>>) {
        self.journal = journal;
    }

    fn journalled(
        &mut self,
        inputs: [&[f64]; 2],
        compute: impl FnOnce(&mut Self) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let Some(journal) = self.journal.clone() else { return compute(self) };
        let lagged = self.lagged.as_ref().map_or(Vec::new(), |(x, _)| x.clone());
        journal.recall(Entry::Step, &[&lagged, inputs[0], inputs[1]], || compute(self))
    }

    /// The gradient by x of any function of the fields and their run.
    pub(crate) fn gradient_of(
        &self,
        x: &[f64],
        function: impl FnOnce(&Fields, &dyn Trajectory) -> Result<Tensor<1>>,
    ) -> Result<Vec<f64>> {
        let x = self.tensor(x)?.require_grad();
        let fields = self.unknowns.fields(x.clone())?;
        gradient(&function(&fields, &*self.simulate(&fields)?)?, &x)
    }

    /// The unknowns.
    pub fn unknowns(&self) -> &Unknowns {
        &self.unknowns
    }

    /// The length of J·v: a coefficient for each function in each compared frame.
    pub fn jacobian_rows(&self) -> usize {
        self.observations.observation().compared().len() * self.model.space().size
    }

    /// The fields at x.
    pub fn fields(&self, x: &[f64]) -> Result<Fields> {
        self.unknowns.fields(self.tensor(x)?)
    }

    /// The objective as a tensor of one number, for `backward()` and burn's own optimizers.
    pub fn loss(&self, x: Tensor<1>) -> Result<Tensor<1>> {
        let run = self.simulate(&self.unknowns.fields(x.clone())?)?;
        Ok(self.penalty(x) + self.misfit(run.frames())?)
    }

    pub(crate) fn simulate(&self, fields: &Fields) -> Result<Box<dyn Trajectory>> {
        let lagged_at = self.lagged.as_ref().map(|(_, earlier)| earlier);
        let solving = Solving { accuracy: self.accuracy, lagged_at, ..Solving::default() };
        self.model.run(fields, &self.observations.conditions, solving)
    }

    /// The slope of the misfit along a change of every frame of a run.
    pub(crate) fn misfit_slope(&self, run: &dyn Trajectory, changes: &[Vec<f64>]) -> Result<f64> {
        let frames: Vec<Tensor<1>> = run.frames().iter().map(|frame| frame.clone().detach().require_grad()).collect();
        let gradients = self.misfit(&frames)?.backward();
        let slope = |(frame, change): (&Tensor<1>, &Vec<f64>)| Some(dot(&to_vec(frame.grad(&gradients)?), change));
        Ok(frames.iter().zip(changes).filter_map(slope).sum())
    }

    /// What a run leaves of the voxels, if the misfit compares those.
    pub(crate) fn residuals(&self, run: &dyn Trajectory) -> Option<Residuals> {
        self.observations.voxels().map(|voxels| Residuals::new(voxels, &run.frames()[1..]))
    }

    pub(crate) fn tensor(&self, x: &[f64]) -> Result<Tensor<1>> {
        require_length(x.len(), self.unknowns.dimension())?;
        Ok(self.unknowns.space.tensor(x))
    }

    /// Of every frame of a run.
    fn misfit(&self, frames: &[Tensor<1>]) -> Result<Tensor<1>> {
        let observation = self.observations.observation();
        observation.misfit(&*self.model, &frames[observation.compared()])
    }

    fn penalty(&self, x: Tensor<1>) -> Tensor<1> {
        let engine = &self.unknowns.space.engine;
        (engine.in_working_precision(x).square() * engine.tensor(self.unknowns.precisions())).sum() * 0.5
    }

    /// Simulates at x, and remembers the run.
    fn visit(&mut self, x: &[f64], tensor: Tensor<1>) -> Result<Box<dyn Trajectory>> {
        self.last = None;
        let fields = self.unknowns.fields(tensor)?;
        let run = self.simulate(&fields)?;
        self.last = Some(Arc::new(Point {
            x: x.to_vec(),
            run: run.detach(),
            matrix: OnceLock::new(),
            curvature: OnceLock::new(),
        }));
        Ok(run)
    }

    fn point(&mut self, x: &[f64]) -> Result<Arc<Point>> {
        if self.last.as_ref().is_none_or(|last| last.x != x) {
            self.visit(x, self.tensor(x)?)?;
        }
        Ok(self.last.clone().expect("just visited"))
    }

    /// J·v on the tape, by compared frame.
    fn tangent(&mut self, x: &[f64], v: Tensor<1>, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        let point = self.point(x)?;
        let changes = point.run.tangent(&self.unknowns.tangent(point.run.fields(), v)?, accuracy)?;
        Ok(changes[self.observations.observation().compared()].to_vec())
    }

    /// The gradient by v of a function of v and J·v. Its reverse sweep applies Jᵀ.
    fn through_tangent(
        &mut self,
        x: &[f64],
        v: &[f64],
        accuracy: Accuracy,
        function: impl FnOnce((&Self, Tensor<1>), Vec<Tensor<1>>) -> Result<Tensor<1>>,
    ) -> Result<Vec<f64>> {
        let v = self.tensor(v)?.require_grad();
        let changes = self.tangent(x, v.clone(), accuracy)?;
        gradient(&function((self, v.clone()), changes)?, &v)
    }
}

impl Objective for Problem {
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let mut both = self.journalled([x, &[]], |problem| {
            let tensor = problem.tensor(x)?.require_grad();
            let run = problem.visit(x, tensor.clone())?;
            let value = problem.penalty(tensor.clone()) + problem.misfit(run.frames())?;
            Ok([gradient(&value, &tensor)?, to_vec(value)].concat())
        })?;
        Ok((both.pop().unwrap_or(f64::NAN), both))
    }

    fn value(&mut self, x: &[f64]) -> Result<f64> {
        Ok(self.loss(self.tensor(x)?)?.into_scalar())
    }

    fn accept(&mut self, x: &[f64]) -> bool {
        if self.model.is_lagged() {
            self.lagged = self.fields(x).ok().map(|fields| (x.to_vec(), fields));
            self.last = None;
        }
        self.lagged.is_some()
    }

    fn jacobian_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        Ok(self.tangent(x, self.tensor(v)?, Accuracy::default())?.into_iter().flat_map(to_vec).collect())
    }

    fn jacobian_transpose_product(&mut self, x: &[f64], w: &[f64]) -> Result<Vec<f64>> {
        let frames = self.observations.observation().compared().len();
        let rows = self.jacobian_rows();
        require!(w.len() == rows, "the vector has {} entries, but the {frames} compared frames have {rows}", w.len());
        let w = self.unknowns.space.tensor(w);
        // At v = 0 the tangent run takes no solve.
        self.through_tangent(x, &vec![0.0; x.len()], Accuracy::default(), |_, changes| {
            Ok((Tensor::cat(changes, 0) * w).sum())
        })
    }

    fn prior_product(&mut self, v: &[f64]) -> Result<Vec<f64>> {
        Ok(to_vec(self.tensor(v)? * self.unknowns.space.tensor(self.unknowns.precisions())))
    }

    fn gauss_newton_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        self.journalled([x, v], |problem| {
            let point = problem.point(x)?;
            problem.through_tangent(x, v, problem.model.accuracy_of_products(), |(problem, v), changes| {
                Ok(problem.penalty(v)
                    + point.curvature(&problem.observations)?.quadratic_form(&*problem.model, &changes)?)
            })
        })
    }

    fn gauss_newton_solve(&mut self, x: &[f64], b: &[f64], damping: f64) -> Result<Vec<f64>> {
        self.tensor(b)?;
        self.journalled([x, &[b, &[damping]].concat()], |problem| {
            let point = problem.point(x)?;
            let Self { unknowns, observations, .. } = &*problem;
            let (transport, run) = point.run.on_splines().ok_or_else(|| {
                input_error!("only splines have a full sensitivity matrix: use --optimizer gauss-newton")
            })?;
            let frames = observations.projected()?;
            let matrix = get_or_make(&point.matrix, || SensitivityMatrix::new(transport, unknowns, frames, run))?;
            let diagonal: Vec<f64> = unknowns.precisions().iter().map(|precision| precision + damping).collect();
            matrix.solve(transport.mass(), frames, &diagonal, b)
        })
    }

    fn lower_bounds(&self) -> Option<Vec<f64>> {
        self.unknowns.lower_bounds()
    }

    fn solves(&self) -> usize {
        self.model.work().solves
    }
}

/// The reverse sweep.
fn gradient(value: &Tensor<1>, by: &Tensor<1>) -> Result<Vec<f64>> {
    let gradient = by.grad(&value.backward()).map(to_vec).filter(|gradient| all_finite(gradient));
    gradient.ok_or_else(|| Error::Computation("the gradient is not finite: an adjoint solve failed".into()))
}
