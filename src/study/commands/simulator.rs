//! A study's forward run as a differentiable function of plain numbers, for other frameworks' tapes.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::kept_run::KeptRun;
use super::simulate::SetUp;
use crate::Result;
use crate::discretization::domain_of;
use crate::error::require;
use crate::field::{AnyField, Field, Kind};
use crate::image::Grid;
use crate::input::Data;
use crate::math::{Point, all_finite};
use crate::ops::LinearMap;
use crate::ops::tape::to_vec;
use crate::own::{Domain, Parts};
use crate::progress::Watch;
use crate::settings::{Model, Study, Task};
use crate::study::plan::Experiment;
use crate::text::named_enum::{named_enum, unknown};
use crate::transport::{Conditions, Fields, ForwardModel, Solving, Trajectory, turned};

/// The names of the inputs that are no fields.
const INITIAL: &str = "initial";
const SOURCE: &str = "source";

named_enum! {
    /// A linear map between coefficients and voxels.
    pub enum Transfer {
        /// From a field to its value in each voxel.
        #[default]
        Sample = "sample",
        /// From a state to its mean over each voxel.
        Means = "means",
        /// From a value in each voxel to the closest field.
        Project = "project",
    }
}

/// The name of a field or of the initial state, and its coefficients. Those of a vector lie along the world's
/// axes, one component after another.
pub type Named = (String, Vec<f64>);

/// From fields and an initial state to the state at each frame. Cloning is cheap.
#[derive(Clone)]
pub struct Simulator {
    shared: Arc<Shared>,
    conditions: Arc<Conditions>,
}

struct Shared {
    model: Arc<dyn ForwardModel>,
    settings: Model,
    domain: Domain,
    fields: Fields,
    voxel_values: LinearMap,
    /// The frames of the window, with their minutes.
    measured: Vec<(f64, Vec<f64>)>,
}

impl Simulator {
    /// The run that `simulate` would make of a study.
    pub fn new(study: &Study, data: &Data, parts: &Parts, watch: &mut Watch) -> Result<Self> {
        let experiment = Experiment::new(study, data, parts, Task::Simulate)?;
        let SetUp { times, brain, fields, .. } = SetUp::new(&experiment, watch)?;
        let shared = Shared {
            model: experiment.model(&brain)?,
            settings: experiment.study.model.clone(),
            domain: domain_of(&brain)?,
            fields,
            voxel_values: brain.voxel_values()?,
            measured: times.iter().copied().zip(experiment.window.scan.frames().iter().cloned()).collect(),
        };
        Ok(Self { conditions: experiment.conditions(&*brain, &times)?.into(), shared: shared.into() })
    }

    /// The same model through frames at other minutes, which count from the window's first frame.
    pub fn over(&self, times: &[f64]) -> Result<Self> {
        require!(all_finite(times), "the times are not finite");
        let schedule = self.shared.settings.schedule(times)?.starting_at(times[0]);
        Ok(Self {
            conditions: Conditions { schedule, ..(*self.conditions).clone() }.into(),
            shared: self.shared.clone(),
        })
    }

    /// The scan's grid.
    pub fn grid(&self) -> &Grid {
        self.shared.domain.mask().grid()
    }

    /// The product of a map, or of its transpose, with a vector. A projection takes a value that is not finite as missing.
    pub fn transfer(&self, transfer: Transfer, is_transposed: bool, vector: &[f64]) -> Result<Vec<f64>> {
        let map = match transfer {
            Transfer::Sample => &self.shared.domain.sampling,
            Transfer::Means => &self.shared.voxel_values,
            Transfer::Project => &self.shared.domain.projection,
        };
        if is_transposed { map.transposed().times(vector) } else { map.times(vector) }
    }

    /// The minute of each frame of a run.
    pub fn times(&self) -> Vec<f64> {
        self.conditions.schedule.clock()
    }

    /// What was measured at each of those, up to the window's end. It is NaN where there is no frame.
    pub fn measured(&self) -> Vec<f64> {
        let Shared { measured, domain, .. } = &*self.shared;
        let is_near = |time: f64, other: f64| (time - other).abs() <= 1e-6 * (1.0 + other.abs());
        let end = measured[measured.len() - 1].0;
        let frame = |time: f64| match measured.iter().find(|(other, _)| is_near(time, *other)) {
            Some((_, frame)) => frame.clone(),
            None => vec![f64::NAN; domain.mask().count()],
        };
        self.times().into_iter().filter(|&time| time < end || is_near(time, end)).flat_map(frame).collect()
    }

    /// The indices of each voxel of the tissue in the frames' arrays.
    pub fn voxels(&self) -> Vec<[usize; 3]> {
        self.shared.domain.mask().voxels().collect()
    }

    /// Where each coefficient stands, in the world.
    pub fn points(&self) -> &[Point] {
        self.shared.domain.points()
    }

    /// The study's own fields and initial state, which a run takes unless it is given others.
    pub fn defaults(&self) -> Vec<Named> {
        let named = |field: AnyField| {
            let mut components = self.shared.fields.of(&field).to_vec();
            if field.kind() == Kind::Vector {
                components = turned(&components, self.grid().turn_to_world());
            }
            (field.key().to_owned(), components.into_iter().flat_map(to_vec).collect())
        };
        let fields = self.shared.fields.present().into_iter().map(named);
        fields.chain([(INITIAL.to_owned(), to_vec(self.conditions.initial.clone()))]).collect()
    }

    /// A run from these inputs. If it `is_taped`, its first pull-back takes no second one.
    pub fn run(&self, inputs: Vec<Named>, is_taped: bool) -> Result<KeptRun> {
        let simulator = self.clone();
        let names = Vec::from_iter(inputs.iter().map(|(name, _)| name.clone()));
        let tensors = inputs.iter().map(|input| self.tensor(input)).collect::<Result<_>>()?;
        KeptRun::new(Box::new(move |tensors| simulator.trajectory(&names, tensors)), tensors, is_taped)
    }

    /// The change of each state of a run along these changes of its inputs.
    pub fn push_forward(&self, run: &KeptRun, changes: &[Named]) -> Result<Vec<f64>> {
        require!(
            self.shared.model.has_exact_tangent(),
            "there is no forward mode through SUPG: use stabilization none or lagged"
        );
        let names = Vec::from_iter(changes.iter().map(|(name, _)| name.clone()));
        let tensors: Vec<Tensor<1>> = changes.iter().map(|change| self.tensor(change)).collect::<Result<_>>()?;
        let (change, initial) = self.laid_over(Fields::new(), &names, &tensors)?;
        run.tangent(&change, initial)
    }

    fn tensor(&self, (name, coefficients): &Named) -> Result<Tensor<1>> {
        let width = self.field_named(name)?.map_or(1, |field| field.width());
        let size = self.points().len();
        require!(
            coefficients.len() == width * size,
            "`{name}` has {} coefficients, but needs {width} for each of the {size} functions",
            coefficients.len()
        );
        require!(all_finite(coefficients), "`{name}` is not finite");
        Ok(self.shared.domain.tensor(&coefficients[..]))
    }

    fn trajectory(&self, names: &[String], tensors: &[Tensor<1>]) -> Result<Box<dyn Trajectory>> {
        let (fields, initial) = self.laid_over(self.shared.fields.clone(), names, tensors)?;
        let initial = initial.unwrap_or_else(|| self.conditions.initial.clone());
        self.shared.model.run(&fields, &Conditions { initial, ..(*self.conditions).clone() }, Solving::default())
    }

    /// Some fields with the named inputs in place of their own, and the initial state if that is among them.
    fn laid_over(
        &self,
        mut fields: Fields,
        names: &[String],
        tensors: &[Tensor<1>],
    ) -> Result<(Fields, Option<Tensor<1>>)> {
        let mut initial = None;
        for (name, tensor) in names.iter().zip(tensors.iter().cloned()) {
            match self.field_named(name)? {
                None if name == SOURCE => fields.source = Some(tensor),
                None => initial = Some(tensor),
                Some(field) if field.kind() == Kind::Vector => {
                    fields.set(field, turned(&tensor.chunk(3, 0), self.grid().turn_to_model()))
                }
                Some(field) => fields.set(field, vec![tensor]),
            }
        }
        Ok((fields, initial))
    }

    /// `None` for an input that is no field.
    fn field_named(&self, name: &str) -> Result<Option<AnyField>> {
        let fields = Vec::from_iter(Field::all().map(AnyField::from).chain(self.shared.fields.own.fields()));
        match fields.iter().find(|field| field.key() == name) {
            None if ![INITIAL, SOURCE].contains(&name) => {
                Err(unknown("input", name, &Vec::from_iter(fields.iter().map(AnyField::key).chain([INITIAL, SOURCE]))))
            }
            field => Ok(field.cloned()),
        }
    }
}
