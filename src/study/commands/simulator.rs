//! A study's forward run as a differentiable function of plain numbers, for other frameworks' tapes.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::simulate::SetUp;
use crate::error::require;
use crate::field::{Field, Kind};
use crate::image::{Grid, Scan};
use crate::math::{Point, all_finite};
use crate::ops::Sampling;
use crate::ops::tape::{record_unary, to_vec};
use crate::study::brain::DiscreteBrain;
use crate::study::data::Data;
use crate::study::plan::Experiment;
use crate::study::progress::Watch;
use crate::study::settings::{Study, Task};
use crate::text::named_enum::unknown;
use crate::transport::{Conditions, Fields, Solving};
use crate::{Error, Result};

/// The name of the input that is no field.
const INITIAL: &str = "initial";

/// The name of a field or of the initial state, and its coefficients. Those of a vector lie along the world's
/// axes, one component after another.
pub type Named = (String, Vec<f64>);

/// From fields and an initial state to the mean of each voxel at each frame.
pub struct Simulator {
    brain: Box<dyn DiscreteBrain>,
    fields: Fields,
    conditions: Conditions,
    voxel_means: Arc<dyn Sampling>,
    measured: Scan,
}

impl Simulator {
    /// The run that `simulate` would make of a study.
    pub fn new(study: &Study, data: &Data, watch: &mut Watch) -> Result<Self> {
        let experiment = Experiment::new(study, data, Task::Simulate)?;
        let SetUp { times, brain, fields, .. } = SetUp::new(study, &experiment, watch)?;
        Ok(Self {
            conditions: experiment.conditions(&*brain, &times)?,
            voxel_means: brain.voxel_means(&Vec::from_iter(0..brain.mask().count()))?,
            measured: experiment.window.scan.clone(),
            brain,
            fields,
        })
    }

    /// The scan's grid.
    pub fn grid(&self) -> &Grid {
        self.brain.mask().grid()
    }

    /// The coefficients closest to a value for each voxel.
    pub fn project(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.brain.coefficients(values)
    }

    /// The value in each voxel of a field with these coefficients.
    pub fn sample(&self, coefficients: &[f64]) -> Result<Vec<f64>> {
        self.brain.sample(&self.brain.space().tensor(coefficients))
    }

    /// The minute of each frame of a run.
    pub fn times(&self) -> Vec<f64> {
        self.conditions.schedule.times()
    }

    /// The frames of the window, as far as a run goes.
    pub fn measured(&self) -> &[Vec<f64>] {
        let frames = self.measured.frames();
        &frames[..frames.len().min(self.conditions.schedule.frames())]
    }

    /// The indices of each voxel of the tissue in the frames' arrays.
    pub fn voxels(&self) -> Vec<[usize; 3]> {
        self.brain.mask().voxels().collect()
    }

    /// Where each coefficient stands, in the world.
    pub fn points(&self) -> Vec<Point> {
        let centres = self.brain.centres();
        centres.iter().copied().map(self.brain.mask().grid().turn_to_world()).collect()
    }

    /// The study's own fields and initial state, which a run takes unless it is given others.
    pub fn defaults(&self) -> Vec<Named> {
        let named = |field: Field| {
            let mut components = self.fields.of(field).to_vec();
            if field.kind() == Kind::Vector {
                components = turned(&components, self.brain.mask().grid().turn_to_world());
            }
            (field.key().to_owned(), components.into_iter().flat_map(to_vec).collect())
        };
        let present = Field::all().filter(|&field| !self.fields.of(field).is_empty());
        present.map(named).chain([(INITIAL.to_owned(), to_vec(self.conditions.initial.clone()))]).collect()
    }

    /// The frames, one after another.
    pub fn run(&self, inputs: &[Named]) -> Result<Vec<f64>> {
        let tensors = inputs.iter().map(|input| self.tensor(input)).collect::<Result<Vec<_>>>()?;
        Ok(to_vec(self.frames(inputs, &tensors)?))
    }

    /// The gradient of Σ weight × frames by each input. It repeats the run, and keeps nothing.
    pub fn pull_back(&self, inputs: &[Named], weights: &[f64]) -> Result<Vec<Vec<f64>>> {
        let expected = self.conditions.schedule.frames() * self.brain.mask().count();
        require!(weights.len() == expected, "there are {} weights, but a run has {expected} values", weights.len());
        require!(all_finite(weights), "the weights are not finite");
        require!(!inputs.is_empty(), "there is nothing to differentiate by: give a field, or `{INITIAL}`");
        let tensors = inputs.iter().map(|input| Ok(self.tensor(input)?.require_grad())).collect::<Result<Vec<_>>>()?;
        let gradients = (self.frames(inputs, &tensors)? * self.brain.space().tensor(weights)).sum().backward();
        let gradient = |tensor: &Tensor<1>| {
            let found = tensor.grad(&gradients).map_or_else(|| vec![0.0; tensor.dims()[0]], to_vec);
            let failure = || Error::Computation("the gradient is not finite: an adjoint solve failed".into());
            all_finite(&found).then_some(found).ok_or_else(failure)
        };
        tensors.iter().map(gradient).collect()
    }

    fn tensor(&self, (name, coefficients): &Named) -> Result<Tensor<1>> {
        let width = field_named(name)?.map_or(1, Field::width);
        let size = self.brain.space().size;
        require!(
            coefficients.len() == width * size,
            "`{name}` has {} coefficients, but needs {width} for each of the {size} functions",
            coefficients.len()
        );
        require!(all_finite(coefficients), "`{name}` is not finite");
        Ok(self.brain.space().tensor(&coefficients[..]))
    }

    /// `tensors` hold the coefficients of the `inputs`.
    fn frames(&self, inputs: &[Named], tensors: &[Tensor<1>]) -> Result<Tensor<1>> {
        let mut fields = self.fields.clone();
        let mut conditions = self.conditions.clone();
        for ((name, _), tensor) in inputs.iter().zip(tensors.iter().cloned()) {
            match field_named(name)? {
                None => conditions.initial = tensor,
                Some(field) if field.kind() == Kind::Vector => {
                    fields.set(field, turned(&tensor.chunk(3, 0), self.brain.mask().grid().turn_to_model()));
                }
                Some(field) => fields.set(field, vec![tensor]),
            }
        }
        let run = self.brain.model().run(&fields, &conditions, Solving::default())?;
        Ok(Tensor::cat(run.frames().iter().map(|state| self.means_of(state.clone())).collect(), 0))
    }

    /// A state's mean over each voxel, on the tape.
    fn means_of(&self, state: Tensor<1>) -> Tensor<1> {
        let sampling = self.voxel_means.clone();
        let means = sampling.sample(&[&to_vec(state.clone())]);
        record_unary(means, state, move |by_mean| sampling.spread(by_mean, 1).remove(0))
    }
}

/// `None` for the initial state.
fn field_named(name: &str) -> Result<Option<Field>> {
    match Field::all().find(|field| field.key() == name) {
        None if name != INITIAL => {
            Err(unknown("input", name, &Vec::from_iter(Field::all().map(Field::key).chain([INITIAL]))))
        }
        field => Ok(field),
    }
}

/// The components of a vector field after a linear map.
fn turned(components: &[Tensor<1>], turn: impl Fn(Point) -> Point) -> Vec<Tensor<1>> {
    let columns = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(turn);
    let term = |row: usize, column: usize| components[column].clone() * columns[column][row];
    (0..3).map(|row| term(row, 0) + term(row, 1) + term(row, 2)).collect()
}
