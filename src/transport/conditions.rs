//! What a run is a function of beside its fields, and the changes of both.

use burn::tensor::Tensor;

use super::{Fields, Schedule, Surroundings, TimeCourse};
use crate::ops::Places;

/// All that a run needs beside its fields.
#[derive(Clone, Debug)]
pub(crate) struct Conditions {
    pub initial: Tensor<1>,
    pub schedule: Schedule,
    /// `None` if the surface is closed.
    pub surroundings: Option<Surroundings>,
    /// One that changes in time, beside that of the fields.
    pub source: Option<TimeCourse>,
}

impl Conditions {
    /// With only what matters of the surroundings, if Γ has `patches`.
    pub(crate) fn on_patches(self, patches: Option<&Places>) -> Self {
        let Some((around, patches)) = self.surroundings.as_ref().zip(patches) else { return self };
        Self { surroundings: Some(Surroundings(around.0.on_patches(patches))), ..self }
    }

    /// With a closed surface.
    pub fn new(initial: Tensor<1>, schedule: Schedule) -> Self {
        Self { initial, schedule, surroundings: None, source: None }
    }
}

/// A direction in which a run's fields and conditions move. What is absent stays as it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Change {
    pub fields: Fields,
    pub initial: Option<Tensor<1>>,
    /// For each frame of the run's own.
    pub surroundings: Option<Vec<Tensor<1>>>,
    pub source: Option<Vec<Tensor<1>>>,
}

impl From<Fields> for Change {
    fn from(fields: Fields) -> Self {
        Self { fields, ..Self::default() }
    }
}
