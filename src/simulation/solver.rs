//! A shape, its times, and how its runs are solved.

use std::sync::Arc;

use burn::tensor::Tensor;
use ndarray::{Array1, Array2, ArrayBase, Data, Dimension};

use super::arguments::Sizes;
use super::{Geometry, Inputs, Level, Surface, Value};
use crate::error::{input_error, require, require_positive};
use crate::machine::memory::require_memory;
use crate::ops::tape::to_vec;
use crate::ops::{Accuracy, Backend, Engine, Work};
use crate::text::named_enum::named_enum;
use crate::transport::{
    Change, Conditions, Fields, FiniteVolumes, ForwardModel, Outputs, Rules, Schedule, Scheme, Solving, Surroundings,
    TimeCourse, Trajectory, turned,
};
use crate::{Error, Result};

/// Unless the step is given, so many lead from the first time to the last.
const DEFAULT_STEPS: f64 = 100.0;

/// The bytes that the states between the times may take, before the adjoint recomputes them.
const MEMORY_BUDGET: usize = 1_000_000_000;

/// For each cell and time: the state in the kernel's layout, on the tape and in the result, and the gradient by it.
const BYTES_PER_VALUE: f64 = 64.0;

named_enum! {
    /// What becomes of a run that cannot be solved, or whose inputs have impossible values.
    pub enum OnFailure {
        /// An [`Error`].
        #[default]
        Raise = "raise",
        /// States and derivatives of NaN, which a line search or a sampler can reject.
        Nan = "nan",
    }
}

/// From [`Inputs`] to the tracer in each cell at each of some times. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Simulation {
    pub(super) model: Arc<dyn ForwardModel>,
    /// The same without added terms; absent on splines.
    finite_volumes: Option<FiniteVolumes>,
    geometry: Arc<Geometry>,
    /// What a run takes unless it is given other inputs. The schedule has the steps, whatever times are asked for.
    defaults: Arc<(Fields, Conditions)>,
    /// The times at which added terms change.
    breaks: Arc<[f64]>,
    pub(super) outputs: Arc<Outputs>,
    pub(super) accuracy: Accuracy,
    pub(super) on_failure: OnFailure,
}

impl Simulation {
    /// On the voxels of an array of two or three dimensions: a `mask`, or a level set that is positive inside and negative
    /// outside. The voxel with the indices i has its centre at i × `spacing`, which is one number or one for each axis.
    /// Where the shape reaches the array's border, it ends at those voxels' outer faces.
    ///
    /// The first of the `times` is that of the initial state.
    pub fn on<S: Data<Elem: Level>>(
        mask: &ArrayBase<S, impl Dimension>,
        spacing: impl Into<Value>,
        times: &[f64],
    ) -> Result<Self> {
        let engine = Engine::default();
        let geometry = Geometry::of_array(mask.view().into_dyn(), &to_vec(spacing.into().flat(&engine)?))?;
        let rules = Rules { passes_flow: true, has_fields_on_patches: true, is_upwind: true };
        let model = FiniteVolumes::new(geometry.cells.clone().expect("it has cells"), rules, engine, MEMORY_BUDGET)?;
        Outputs::check(times)?;
        let step = (times[times.len() - 1] - times[0]) / DEFAULT_STEPS;
        let conditions = Conditions::new(model.space().uniform(0.0), steps_of(step, times[0])?);
        Self::new(Arc::new(model.clone()), Some(model), geometry, (Fields::new(), conditions), Vec::new(), times)
    }

    /// With a `model` that may have added terms, which change at these `breaks`.
    pub(crate) fn new(
        model: Arc<dyn ForwardModel>,
        finite_volumes: Option<FiniteVolumes>,
        geometry: Geometry,
        defaults: (Fields, Conditions),
        breaks: Vec<f64>,
        times: &[f64],
    ) -> Result<Self> {
        Ok(Self {
            outputs: outputs(&defaults.1.schedule, times, &breaks, geometry.volumes.len())?,
            model,
            finite_volumes,
            geometry: geometry.into(),
            defaults: defaults.into(),
            breaks: breaks.into(),
            accuracy: Accuracy::default(),
            on_failure: OnFailure::default(),
        })
    }

    /// Takes steps of this length from the first time on, and not a hundred in all. Each is one of SDIRK2, which is of second
    /// order and stable at any length. A time between two is reached by a shorter step on which no later state builds, so
    /// the solution is the same whichever times are asked for.
    pub fn with_max_step(self, step: f64) -> Result<Self> {
        require_positive("the step", step)?;
        let (fields, conditions) = (*self.defaults).clone();
        let schedule = steps_of(step, self.times()[0])?.with_scheme(conditions.schedule.scheme());
        Self { defaults: Arc::new((fields, Conditions { schedule, ..conditions })), ..self.clone() }.over(self.times())
    }

    /// Ends the solve of each step at this relative error, and not at 1e-12. From 1e-6 on, voxels are solved in single precision.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self> {
        require!(tolerance > 0.0 && tolerance < 1.0, "the tolerance must be between 0 and 1, but is {tolerance}");
        Ok(Self { accuracy: Accuracy(tolerance), ..self })
    }

    /// Chooses what a failure gives. An input of the wrong name or shape is always an error.
    pub fn on_failure(self, on_failure: OnFailure) -> Self {
        Self { on_failure, ..self }
    }

    /// Takes central fluxes however fast the flow. They are of second order where |u| h > 2 D too, but may wiggle at a sharp
    /// front there, and a step should carry the tracer no further than a few cells.
    pub fn without_upwinding(self) -> Self {
        let mut model = self.finite_volumes.clone().expect("a simulation on a mask has cells");
        model.rules.is_upwind = false;
        Self { model: Arc::new(model.clone()), finite_volumes: Some(model), ..self }
    }

    /// Computes on another device. Its tensors must then come from [`tensor`](Self::tensor).
    pub fn on_backend(self, backend: Backend) -> Result<Self> {
        let own = self.finite_volumes.as_ref().expect("a simulation on a mask has cells");
        let model = FiniteVolumes::new(own.cells.clone(), own.rules, backend.open()?, own.memory_budget)?;
        let conditions = Conditions::new(model.space().uniform(0.0), self.defaults.1.schedule.clone());
        let defaults = Arc::new((Fields::new(), conditions));
        Ok(Self { model: Arc::new(model.clone()), finite_volumes: Some(model), defaults, ..self })
    }

    /// The same steps, from the first of other times through the rest.
    pub fn over(&self, times: &[f64]) -> Result<Self> {
        let outputs = outputs(&self.defaults.1.schedule, times, &self.breaks, self.volumes().len())?;
        Ok(Self { outputs, ..self.clone() })
    }

    /// Those of the states.
    pub fn times(&self) -> &[f64] {
        &self.outputs.times
    }

    /// Where the value of each cell stands, as cells × dimensions. That is its voxel's centre, which for a cell that the
    /// surface cuts may lie just outside.
    pub fn points(&self) -> &Array2<f64> {
        &self.geometry.points
    }

    /// Of the part of each cell that is inside. Their product with a state is its mass.
    pub fn volumes(&self) -> &Array1<f64> {
        &self.geometry.volumes
    }

    /// The indices of each cell's voxel in the mask, as cells × dimensions.
    pub fn voxels(&self) -> Array2<usize> {
        let indices = self.geometry.cells.as_ref().map_or(&[][..], |cells| &cells.sites.indices);
        Array2::from_shape_fn([indices.len(), self.geometry.axes.dimensions], |(cell, axis)| indices[cell][axis])
    }

    /// Its points, normals and areas.
    pub fn surface(&self) -> Surface {
        self.geometry.surface()
    }

    /// Any numbers as a tensor on the simulation's device, ready for `require_grad`.
    pub fn tensor(&self, values: impl IntoIterator<Item = f64>) -> Tensor<1> {
        self.model.space().tensor(Vec::from_iter(values))
    }

    /// The solves and sweeps so far, of this simulation and of its clones.
    pub fn work(&self) -> Work {
        self.model.work()
    }

    /// The velocity that a run with these inputs uses, as cells × dimensions: the given one, plus the gradient that frees it
    /// of divergence and makes it meet the through-flow.
    pub fn velocity(&self, inputs: &Inputs) -> Result<Tensor<2>> {
        let model = self.finite_volumes.as_ref();
        let model = model.ok_or_else(|| input_error!("only voxels have a velocity in each cell"))?;
        let given = self.sizes().arranged(inputs)?;
        self.sizes().check_values(inputs)?;
        let found = model.velocities(&self.laid_over(given).0, self.accuracy)?;
        let found = found.map_or_else(|| vec![model.space().uniform(0.0); 3], Vec::from);
        let axes = self.geometry.axes;
        Ok(Tensor::stack(turned(&found, |vector| axes.outward(vector))[..axes.dimensions].to_vec(), 1))
    }

    /// What a run takes unless it is given other inputs.
    pub(crate) fn defaults(&self) -> (&Fields, &Conditions) {
        (&self.defaults.0, &self.defaults.1)
    }

    pub(super) fn sizes(&self) -> Sizes<'_> {
        Sizes {
            space: self.model.space(),
            geometry: &self.geometry,
            finite_volumes: self.finite_volumes.as_ref(),
            defaults: &self.defaults.0,
            times: self.times().len(),
        }
    }

    /// `None` if it has failed or the `verdict` on the inputs is against it, and that is no error.
    pub(super) fn trajectory(&self, inputs: &Inputs, verdict: Result<()>) -> Result<Option<Box<dyn Trajectory>>> {
        let given = self.sizes().arranged(inputs)?;
        self.unless_failed(verdict.and_then(|()| {
            let (fields, conditions) = self.laid_over(given);
            self.model.run(&fields, &conditions, Solving { accuracy: self.accuracy, ..Solving::default() })
        }))
    }

    pub(super) fn unless_failed<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(Error::Input(_) | Error::Computation(_)) if self.on_failure == OnFailure::Nan => Ok(None),
            result => result.map(Some),
        }
    }

    fn laid_over(&self, mut given: Change) -> (Fields, Conditions) {
        let (mut fields, own) = (*self.defaults).clone();
        self.sizes().split_tensor(&mut given.fields);
        given.fields.present().iter().for_each(|field| fields.set(field, given.fields.of(field).to_vec()));
        fields.anisotropy = given.fields.anisotropy.or(fields.anisotropy);
        fields.source = given.fields.source.or(fields.source);
        let course = |rows: Vec<Tensor<1>>| {
            let times = self.times()[..rows.len()].to_vec();
            TimeCourse::of_lines(rows, times)
        };
        let conditions = Conditions {
            initial: given.initial.unwrap_or(own.initial),
            schedule: self.outputs.schedule.clone(),
            surroundings: given.surroundings.map(course).map(Surroundings).or(own.surroundings),
            source: given.source.map(course),
        };
        (fields, conditions)
    }
}

fn steps_of(length: f64, start: f64) -> Result<Schedule> {
    Ok(Schedule::uniform(length, 1)?.with_scheme(Scheme::Sdirk2).starting_at(start))
}

fn outputs(steps: &Schedule, times: &[f64], breaks: &[f64], cells: usize) -> Result<Arc<Outputs>> {
    let outputs = steps.through(times, breaks)?;
    let bytes = BYTES_PER_VALUE * (outputs.schedule.frames() * cells) as f64;
    require_memory(bytes, &format!("{} states of {cells} cells", times.len()), "ask for fewer times")?;
    Ok(outputs.into())
}
