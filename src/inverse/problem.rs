//! The objective of a calibration.

use std::sync::Arc;

use burn::tensor::Tensor;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::normal::SensitivityMatrix;
use super::point::Point;
use super::preconditioner::{Preconditioner, Sketch};
use super::unknowns::require_length;
use super::voxels::VoxelCurvature;
use super::{Disturbance, Entry, Journal, Observations, OwnPenalty, Residuals, Unknowns};
use crate::error::{input_error, require};
use crate::field::Field;
use crate::machine::once::get_or_make;
use crate::math::{add_scaled, all_finite, dot};
use crate::ops::Accuracy;
use crate::ops::tape::to_vec;
use crate::optimize::Objective;
use crate::transport::{Fields, ForwardModel, Solving, Trajectory, Transport};
use crate::{Error, Result};

/// Random vectors that estimate the curvature.
const PROBES: usize = 2;

/// Each product has arrays of its own, and the memory must not grow with the threads.
const MOST_SIDE_BY_SIDE: usize = 4;

/// The negative log posterior: Σ ∫(cⁿ − ĉⁿ)² / (2 noise² voxel volume) or the misfit on [`Voxels`](super::Voxels),
/// plus the prior's penalty.
///
/// As an [`Objective`], its J is the derivative of the compared frames' coefficients, one frame
/// after another, with SUPG terms taken as constant.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(super) model: Arc<dyn ForwardModel>,
    /// Of the solves of a run.
    accuracy: Accuracy,
    pub(super) unknowns: Unknowns,
    pub(super) observations: Observations,
    pub(super) own_penalty: Option<Arc<OwnPenalty>>,
    preconditioner: Option<Arc<Preconditioner>>,
    lagged: Option<Lagged>,
    journal: Option<Arc<Journal>>,
    /// The last point that was simulated, whose factorisations serve products with J.
    last: Option<Arc<Point>>,
    /// Whether any was asked for. Until then a gradient keeps no run, and its reverse sweep frees that as it goes.
    serves_products: bool,
}

/// What lagged stabilisation keeps of the optimizer's last iterate.
#[derive(Clone, Debug)]
struct Lagged {
    x: Vec<f64>,
    fields: Fields,
    /// Added to ū. A gradient in ū leaves u alone, and so a lagged step cannot see it. But Hughes and Wells's stabilisation turns
    /// it into diffusion one iteration later, and a fit that let it pile up would diverge.
    absorbed: Option<[Tensor<1>; 3]>,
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
            own_penalty: None,
            preconditioner: None,
            lagged: None,
            journal: None,
            last: None,
            serves_products: false,
        })
    }

    pub(crate) fn with_own_penalty(self, penalty: Option<OwnPenalty>) -> Self {
        Self { own_penalty: penalty.map(Arc::new), ..self }
    }

    /// The same problem in unknowns that are rescaled by the curvature at `x`, and on which optimizers
    /// need fewer iterations. Zero is still the starting guess, but any other x now stands for other
    /// fields. It costs about as much as three gradients, and does nothing without a prior.
    pub fn balanced(self, x: &[f64]) -> Result<Self> {
        self.clone().balanced_as(self, x)
    }

    /// The same, by the curvature of a `cheaper` problem in the same unknowns.
    pub(crate) fn balanced_as(mut self, mut cheaper: Self, x: &[f64]) -> Result<Self> {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut curvatures = vec![0.0; x.len()];
        for _ in 0..PROBES {
            let slopes = cheaper.score_of_noise(x, &mut rng)?;
            curvatures.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope * slope / PROBES as f64);
        }
        self.unknowns.balance(&curvatures);
        self.preconditioner = None;
        self.last = None;
        Ok(self)
    }

    /// Lets L-BFGS start from the curvature of a sketch. The unknowns must keep their scales from here on.
    pub(crate) fn preconditioned(self, sketch: &Sketch) -> Result<Self> {
        Ok(Self { preconditioner: Some(Preconditioner::new(sketch, &self.unknowns)?.into()), ..self })
    }

    /// The gradient that one draw of the noise gives the misfit. Its covariance is the misfit's
    /// Gauss-Newton matrix.
    fn score_of_noise(&mut self, x: &[f64], rng: &mut ChaCha8Rng) -> Result<Vec<f64>> {
        let point = self.point(x)?;
        self.through_tangent(x, &vec![0.0; x.len()], self.model.accuracy_of_products(), |(problem, _), changes| {
            point.curvature(&problem.observations).overlap_with_noise(&*problem.model, &changes, rng)
        })
    }

    /// The fall of the misfit's gradient at `x` that each of some disturbances of the voxels would cause.
    pub(crate) fn scores_of<'a>(
        &mut self,
        x: &[f64],
        disturbances: impl Iterator<Item = Disturbance<'a>>,
    ) -> Result<Vec<Vec<f64>>> {
        let point = self.point(x)?;
        let voxels = self.observations.voxels().ok_or_else(|| input_error!("the misfit compares no voxels"))?;
        let curvature = VoxelCurvature::new(voxels, &point.run.frames()[1..]);
        let accuracy = self.model.accuracy_of_products();
        self.side_by_side(x, disturbances, |own, disturbance| {
            own.through_tangent(x, &vec![0.0; x.len()], accuracy, |_, changes| {
                Ok(curvature.overlap_with(&changes, &disturbance))
            })
        })
    }

    /// Some `work` around `x` for each of some tasks, which share the run there.
    pub(super) fn side_by_side<T: Send>(
        &mut self,
        x: &[f64],
        mut tasks: impl Iterator<Item = T>,
        work: impl Fn(&mut Self, T) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<Vec<f64>>> {
        self.point(x)?;
        let mut results = Vec::new();
        let mut next_batch =
            || Vec::from_iter(tasks.by_ref().take(rayon::current_num_threads().min(MOST_SIDE_BY_SIDE)));
        while let Some(batch) = Some(next_batch()).filter(|batch| !batch.is_empty()) {
            results.par_extend(batch.into_par_iter().map(|task| work(&mut self.clone(), task)));
        }
        results.into_iter().collect()
    }

    /// The rise of the misfit's gradient at `x` if the states were off by these `errors`, of which there is one for each frame
    /// that there was before any thinning.
    pub(crate) fn score_of_states(&mut self, x: &[f64], errors: &[Tensor<1>]) -> Result<Vec<f64>> {
        let point = self.point(x)?;
        let later = self.observations.kept.clone().unwrap_or_else(|| (1..errors.len()).collect());
        let frames = &[vec![0], later].concat()[self.observations.observation().compared()];
        self.through_tangent(x, &vec![0.0; x.len()], self.model.accuracy_of_products(), |(problem, _), changes| {
            let sums = changes.into_iter().zip(frames).map(|(change, &frame)| change + errors[frame].clone());
            point.curvature(&problem.observations).quadratic_form(&*problem.model, &Vec::from_iter(sums))
        })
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

    /// Lets the solves stop where those of a default calibration do, or no longer. On voxels that is at an error of 1e-5, in
    /// single precision, which is far faster and still well below the error of the time step.
    pub fn solve_roughly(&mut self, is_rough: bool) {
        self.accuracy = if is_rough { self.model.accuracy_of_fits() } else { Accuracy::default() };
        self.last = None;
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
        let lagged = self.lagged.as_ref().map_or(Vec::new(), |lagged| lagged.x.clone());
        journal.recall(Entry::Step, &[&lagged, inputs[0], inputs[1]], || compute(self))
    }

    /// The gradient by x of any function of the fields and their run.
    pub(crate) fn gradient_of(
        &self,
        x: &[f64],
        function: impl FnOnce(&Fields, &dyn Trajectory) -> Result<Tensor<1>>,
    ) -> Result<Vec<f64>> {
        let x = self.tensor(x)?.require_grad();
        let fields = self.fields_of(x.clone())?;
        gradient(&function(&fields, &*self.simulate(&fields)?)?, &x)
    }

    pub(crate) fn model(&self) -> &dyn ForwardModel {
        &*self.model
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
        self.fields_of(self.tensor(x)?)
    }

    pub(super) fn fields_of(&self, x: Tensor<1>) -> Result<Fields> {
        let absorbed = self.lagged.as_ref().and_then(|lagged| lagged.absorbed.as_ref());
        Ok(with_added_velocity(self.unknowns.fields(x)?, absorbed))
    }

    fn lagged_at(&self, x: &[f64]) -> Result<Lagged> {
        let fields = self.unknowns.fields(self.tensor(x)?)?;
        let is_free = self.unknowns.free().contains(&Field::Velocity);
        let absorbed = if is_free { self.model.gradient_to_absorb(&fields)? } else { None };
        Ok(Lagged { x: x.to_vec(), fields: with_added_velocity(fields, absorbed.as_ref()), absorbed })
    }

    /// The objective as a tensor of one number, for `backward()` and burn's own optimizers.
    pub fn loss(&self, x: Tensor<1>) -> Result<Tensor<1>> {
        let fields = self.fields_of(x.clone())?;
        self.objective(x, &fields, &*self.simulate(&fields)?)
    }

    /// The misfit at x. With the [penalty](Self::penalty), it makes up the objective.
    pub fn misfit(&mut self, x: &[f64]) -> Result<f64> {
        let point = self.point(x)?;
        Ok(self.misfit_of(point.run.frames())?.into_scalar())
    }

    /// The penalty of the Gaussian prior at x, and of any of your own. It takes no run.
    pub fn penalty(&self, x: &[f64]) -> Result<f64> {
        require_length(x.len(), self.unknowns.dimension())?;
        let own = self.own_penalty.as_ref().map(|own| own.of(&self.fields(x)?)).transpose()?;
        Ok(self.unknowns.penalty(x) + own.map_or(0.0, Tensor::into_scalar))
    }

    /// The Hessian of that at x, times v.
    pub(super) fn penalty_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        let mut product = self.prior_product(v)?;
        self.add_own_curvature(x, v, &mut product)?;
        Ok(product)
    }

    fn add_own_curvature(&self, x: &[f64], v: &[f64], product: &mut [f64]) -> Result<()> {
        if let Some(own) = &self.own_penalty {
            add_scaled(product, 1.0, &own.product(&self.unknowns, x, v)?);
        }
        Ok(())
    }

    /// From x, its fields and their run.
    fn objective(&self, x: Tensor<1>, fields: &Fields, run: &dyn Trajectory) -> Result<Tensor<1>> {
        let sum = self.gaussian_penalty(x) + self.misfit_of(run.frames())?;
        self.own_penalty.iter().try_fold(sum, |sum, own| Ok(sum + own.of(fields)?))
    }

    pub(crate) fn simulate(&self, fields: &Fields) -> Result<Box<dyn Trajectory>> {
        self.model.run(fields, &self.observations.conditions, self.solving())
    }

    fn solving(&self) -> Solving<'_> {
        let lagged_at = self.lagged.as_ref().map(|lagged| &lagged.fields);
        Solving { accuracy: self.accuracy, lagged_at, ..Solving::default() }
    }

    /// The frames of a run, without all else that it holds.
    pub(crate) fn forecast(&self, fields: &Fields) -> Result<Vec<Tensor<1>>> {
        let solving = Solving { is_forecast: true, ..self.solving() };
        let conditions = &self.observations.conditions;
        let frames = self.model.run(fields, conditions, solving)?.frames().to_vec();
        let is_whole = frames.len() == conditions.schedule.frames();
        is_whole.then_some(frames).ok_or_else(|| Error::Computation("the run blew up".into()))
    }

    /// The slope of the misfit along a change of every frame of a run.
    pub(crate) fn misfit_slope(&self, run: &dyn Trajectory, changes: &[Vec<f64>]) -> Result<f64> {
        let frames: Vec<Tensor<1>> = run.frames().iter().map(|frame| frame.clone().detach().require_grad()).collect();
        let gradients = self.misfit_of(&frames)?.backward();
        let slope = |(frame, change): (&Tensor<1>, &Vec<f64>)| Some(dot(&to_vec(frame.grad(&gradients)?), change));
        Ok(frames.iter().zip(changes).filter_map(slope).sum())
    }

    /// What a run leaves of the voxels, if the misfit compares those.
    pub(crate) fn residuals(&self, frames: &[Tensor<1>]) -> Option<Residuals> {
        self.observations.voxels().map(|voxels| Residuals::new(voxels, &frames[1..]))
    }

    pub(crate) fn tensor(&self, x: &[f64]) -> Result<Tensor<1>> {
        require_length(x.len(), self.unknowns.dimension())?;
        Ok(self.unknowns.space.tensor(x))
    }

    /// Of every frame of a run.
    pub(super) fn misfit_of(&self, frames: &[Tensor<1>]) -> Result<Tensor<1>> {
        let observation = self.observations.observation();
        observation.misfit(&*self.model, &frames[observation.compared()])
    }

    fn gaussian_penalty(&self, x: Tensor<1>) -> Tensor<1> {
        let engine = &self.unknowns.space.engine;
        (engine.in_working_precision(x).square() * engine.tensor(self.unknowns.precisions())).sum() * 0.5
    }

    /// Simulates at x, and remembers the run.
    fn visit(&mut self, x: &[f64], fields: &Fields) -> Result<Box<dyn Trajectory>> {
        self.last = None;
        let run = self.simulate(fields)?;
        self.last = Some(Arc::new(Point::new(x, &*run)));
        Ok(run)
    }

    pub(super) fn point(&mut self, x: &[f64]) -> Result<Arc<Point>> {
        self.serves_products = true;
        if self.last.as_ref().is_none_or(|last| last.x != x) {
            self.visit(x, &self.fields(x)?)?;
        }
        Ok(self.last.clone().expect("just visited"))
    }

    /// J·v on the tape, by compared frame.
    pub(super) fn tangent(&mut self, x: &[f64], v: Tensor<1>, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        let point = self.point(x)?;
        let changes =
            point.run.tangent(&self.unknowns.tangent(self.tensor(x)?, point.run.fields(), v)?.into(), accuracy)?;
        Ok(changes[self.observations.observation().compared()].to_vec())
    }

    /// The gradient by v of a function of v and J·v. Its reverse sweep applies Jᵀ.
    pub(super) fn through_tangent(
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
            let fields = problem.fields_of(tensor.clone())?;
            let run = if problem.serves_products { problem.visit(x, &fields)? } else { problem.simulate(&fields)? };
            let value = problem.objective(tensor.clone(), &fields, &*run)?;
            drop(run);
            Ok([gradient(&value, &tensor)?, to_vec(value)].concat())
        })?;
        Ok((both.pop().unwrap_or(f64::NAN), both))
    }

    fn value(&mut self, x: &[f64]) -> Result<f64> {
        Ok(self.loss(self.tensor(x)?)?.into_scalar())
    }

    fn accept(&mut self, x: &[f64]) -> bool {
        if self.model.is_lagged() {
            self.lagged = self.lagged_at(x).ok();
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
            let mut product =
                problem.through_tangent(x, v, problem.model.accuracy_of_products(), |(problem, v), changes| {
                    Ok(problem.gaussian_penalty(v)
                        + point.curvature(&problem.observations).quadratic_form(&*problem.model, &changes)?)
                })?;
            problem.add_own_curvature(x, v, &mut product)?;
            Ok(product)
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

    fn precondition(&self, gradient: &[f64]) -> Option<Vec<f64>> {
        self.preconditioner.as_ref().map(|preconditioner| preconditioner.apply(gradient))
    }

    fn lower_bounds(&self) -> Option<Vec<f64>> {
        self.unknowns.lower_bounds()
    }

    fn solves(&self) -> usize {
        self.model.work().solves
    }
}

fn with_added_velocity(mut fields: Fields, added: Option<&[Tensor<1>; 3]>) -> Fields {
    for (component, added) in fields.velocity.iter_mut().flatten().zip(added.into_iter().flatten()) {
        *component = component.clone() + added.clone();
    }
    fields
}

/// The reverse sweep.
pub(super) fn gradient(value: &Tensor<1>, by: &Tensor<1>) -> Result<Vec<f64>> {
    let gradient = by.grad(&value.backward()).map(to_vec).filter(|gradient| all_finite(gradient));
    gradient.ok_or_else(|| Error::Computation("the gradient is not finite: an adjoint solve failed".into()))
}
