//! A study's forward run as a [`Simulation`], with the ways between its coefficients and the scan's voxels.

use super::simulate::SetUp;
use crate::Result;
use crate::discretization::{Carrier, domain_of};
use crate::field::{AnyField, Kind};
use crate::image::Grid;
use crate::input::Data;
use crate::ops::LinearMap;
use crate::ops::tape::to_vec;
use crate::own::{Domain, Parts};
use crate::progress::Watch;
use crate::settings::{Study, Task};
use crate::simulation::{Axes, Geometry, Simulation};
use crate::study::plan::Experiment;
use crate::text::named_enum::named_enum;
use crate::transport::turned;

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

/// What a simulation of a study has beside the solver.
pub struct Simulator {
    /// Through the frames of the window. Its times count from the first.
    pub simulation: Simulation,
    domain: Domain,
    voxel_values: LinearMap,
    /// The frames of the window, with their minutes.
    measured: Vec<(f64, Vec<f64>)>,
}

impl Simulator {
    /// The run that `simulate` would make of a study.
    pub fn new(study: &Study, data: &Data, parts: &Parts, watch: &mut Watch) -> Result<Self> {
        let experiment = Experiment::new(study, data, parts, Task::Simulate)?;
        let SetUp { times, brain, fields, .. } = SetUp::new(&experiment, watch)?;
        let domain = domain_of(&brain)?;
        let finite_volumes = match brain.carrier() {
            Carrier::Cells(model) => Some(model.clone()),
            Carrier::Splines(_) => None,
        };
        let directions = Axes::of_array(3).directions.map(brain.mask().grid().turn_to_world());
        let axes = Axes { dimensions: 3, directions };
        let geometry = Geometry {
            axes,
            points: axes.rows(brain.centres().into_iter()),
            volumes: to_vec(domain.volumes.clone()).into(),
            cells: finite_volumes.as_ref().map(|model| model.cells.clone()),
        };
        let conditions = experiment.concentrations(&*brain, &experiment.conditions(&*brain, &times)?, &fields)?;
        let defaults = (fields, conditions);
        let breaks = experiment.parts.breaks_since(experiment.window.start());
        Ok(Self {
            simulation: Simulation::new(experiment.model(&brain)?, finite_volumes, geometry, defaults, breaks, &times)?,
            domain,
            voxel_values: brain.voxel_values()?,
            measured: times.iter().copied().zip(experiment.window.scan().frames().iter().cloned()).collect(),
        })
    }

    /// The scan's grid.
    pub fn grid(&self) -> &Grid {
        self.domain.mask().grid()
    }

    /// The product of a map, or of its transpose, with a vector. A projection takes a value that is not finite as missing.
    pub fn transfer(&self, transfer: Transfer, is_transposed: bool, vector: &[f64]) -> Result<Vec<f64>> {
        let map = match transfer {
            Transfer::Sample => &self.domain.sampling,
            Transfer::Means => &self.voxel_values,
            Transfer::Project => &self.domain.projection,
        };
        if is_transposed { map.transposed().times(vector) } else { map.times(vector) }
    }

    /// What was measured at each of some minutes, up to the window's end. It is NaN where there is no frame.
    pub fn measured(&self, times: &[f64]) -> Vec<f64> {
        let is_near = |time: f64, other: f64| (time - other).abs() <= 1e-6 * (1.0 + other.abs());
        let end = self.measured[self.measured.len() - 1].0;
        let frame = |&time: &f64| match self.measured.iter().find(|(other, _)| is_near(time, *other)) {
            Some((_, frame)) => frame.clone(),
            None => vec![f64::NAN; self.domain.mask().count()],
        };
        times.iter().filter(|&&time| time < end || is_near(time, end)).flat_map(frame).collect()
    }

    /// The study's surroundings at each of some minutes, with a value for each coefficient; zero if the surface is closed.
    pub fn surroundings(&self, times: &[f64]) -> Vec<f64> {
        let at = |&time: &f64| match &self.simulation.defaults().1.surroundings {
            Some(surroundings) => to_vec(surroundings.at(time)),
            None => vec![0.0; self.domain.points().len()],
        };
        times.iter().flat_map(at).collect()
    }

    /// The indices of each voxel of the tissue in the frames' arrays.
    pub fn voxels(&self) -> Vec<[usize; 3]> {
        self.domain.indices()
    }

    /// The study's own fields and initial state, which a run takes unless it is given others.
    pub fn defaults(&self) -> Vec<Named> {
        let (fields, conditions) = self.simulation.defaults();
        let named = |field: AnyField| {
            let mut components = fields.of(&field).to_vec();
            if field.kind() == Kind::Vector {
                components = turned(&components, self.grid().turn_to_world());
            }
            (field.key().to_owned(), components.into_iter().flat_map(to_vec).collect())
        };
        let initial = ("initial".to_owned(), to_vec(conditions.initial.clone()));
        fields.present().into_iter().map(named).chain([initial]).collect()
    }
}
