//! The right side f, once for every discretisation: what enters from the surroundings, and what a source supplies.

use std::ops::Add;

use burn::tensor::Tensor;

use super::{Change, Fields, Schedule, Surroundings, TimeCourse};
use crate::Result;
use crate::ops::Stepping;
use crate::ops::differences::Tensors;

/// The loads that a discretisation can make. Each is linear in each of its arguments.
pub(super) trait Loading {
    /// The rate (γ + ½|g| − ½g) κ at which the surroundings enter.
    type Entry;

    /// What matters of a field on Γ.
    fn on_surface(&self, field: Tensor<1>) -> Result<Tensor<1>>;

    /// ∫ entry · w c_out over Γ for each of some frames, in one tensor or in one each.
    fn inflows(&self, entry: &Self::Entry, outside: &[Tensor<1>]) -> Result<Vec<Tensor<1>>>;

    /// ∫ w s over Ω.
    fn supply(&self, source: Tensor<1>) -> Result<Tensor<1>>;
}

/// What drives a run.
#[derive(Clone, Debug)]
pub(super) struct Forcing {
    /// On Γ.
    pub surroundings: Option<TimeCourse>,
    /// One that changes in time, and the constant one of the fields.
    sources: [Option<TimeCourse>; 2],
}

/// f for each frame of a [`Forcing`], or its change.
#[derive(Clone, Debug, Default)]
pub(super) struct Loads {
    pub inflows: Vec<Tensor<1>>,
    pub supplies: Vec<Tensor<1>>,
}

impl Forcing {
    pub fn new(
        model: &impl Loading,
        fields: &Fields,
        surroundings: Option<&Surroundings>,
        source: Option<&TimeCourse>,
    ) -> Result<Self> {
        let mut surroundings = surroundings.map(|surroundings| surroundings.0.clone());
        if let Some(course) = &mut surroundings {
            course.frames = on_surface(model, course, &course.frames)?;
        }
        Ok(Self { surroundings, sources: [source.cloned(), fields.source.clone().map(TimeCourse::constant)] })
    }

    /// The frames of the surroundings.
    pub fn outside(&self) -> &[Tensor<1>] {
        self.surroundings.as_ref().map_or(&[], |course| &course.frames)
    }

    pub fn has_source(&self) -> bool {
        self.sources.iter().any(Option::is_some)
    }

    /// Their stages count the inflows first, and then the supplies.
    pub fn steppings(&self, schedule: &Schedule) -> Vec<Stepping> {
        schedule.steppings(&Vec::from_iter(self.surroundings.iter().chain(self.sources.iter().flatten())))
    }

    pub fn loads<L: Loading>(&self, model: &L, entry: &L::Entry) -> Result<Loads> {
        let sources = self.sources.iter().flatten().flat_map(|course| course.frames.iter().cloned());
        Ok(Loads {
            inflows: model.inflows(entry, self.outside())?,
            supplies: sources.map(|source| model.supply(source)).collect::<Result<_>>()?,
        })
    }

    /// Their change, by the product rule. A `change` may concern only what the run has.
    pub fn change_of_loads<L: Loading>(
        &self,
        model: &L,
        [entry, change_of_entry]: [&L::Entry; 2],
        change: &Change,
    ) -> Result<Loads> {
        let mut inflows = model.inflows(change_of_entry, self.outside())?;
        if let Some((course, frames)) = self.surroundings.as_ref().zip(change.surroundings.as_ref()) {
            inflows = inflows.combined(&model.inflows(entry, &on_surface(model, course, frames)?)?, Add::add);
        }
        let mut supplies = Vec::new();
        let changes = [change.source.as_deref().unwrap_or_default(), change.fields.source.as_slice()];
        for (course, changes) in self.sources.iter().zip(changes) {
            for (number, frame) in course.iter().flat_map(|course| &course.frames).enumerate() {
                supplies.push(model.supply(changes.get(number).cloned().unwrap_or_else(|| frame.zeros_like()))?);
            }
        }
        Ok(Loads { inflows, supplies })
    }

    pub fn detach(&self) -> Self {
        let detach = |course: &Option<TimeCourse>| course.as_ref().map(TimeCourse::detach);
        Self { surroundings: detach(&self.surroundings), sources: self.sources.each_ref().map(detach) }
    }
}

/// The `frames` are those of a course, or their changes.
fn on_surface(model: &impl Loading, course: &TimeCourse, frames: &[Tensor<1>]) -> Result<Vec<Tensor<1>>> {
    frames.iter().cloned().map(|frame| if course.is_on_patches { Ok(frame) } else { model.on_surface(frame) }).collect()
}
