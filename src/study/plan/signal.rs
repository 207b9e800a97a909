//! Whether the signal saturates.

use super::bath::Bath;
use super::window::Window;
use crate::Result;
use crate::error::require;
use crate::input::Data;
use crate::inverse::Misfit;
use crate::own::{Parts, Saturation};
use crate::settings::{Case, DiscretizationChoice, Model, Sequence, Study, Task};
use crate::stored::StoredFields;
use crate::transport::has_long_interval;

/// A flip angle is seldom off by over a tenth, which moves the curvature of a known sequence by a fifth.
const DEVIATION_IF_KNOWN: f64 = 0.2;

/// Without a sequence, the brightest fluid starts at this share of the greatest signal, to a factor of e.
const FIRST_SHARE: f64 = 0.5;
const DEVIATION_IF_UNKNOWN: f64 = 1.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Curve {
    Linear,
    Saturating,
    /// Only the frames can tell.
    Unknown,
}

impl Curve {
    /// By the study alone, whose `model` has its surface and its discretisation settled.
    pub fn stated(
        (study, model): (&Study, &Model),
        data: &Data,
        own: &Parts,
        task: Task,
        stored: Option<&StoredFields>,
    ) -> Result<Self> {
        let Study { input, fit, .. } = study;
        let saturates = match task {
            // Nothing but a fit says by how much the fluid exceeds what its voxels show.
            Task::Simulate => {
                Some(stored.is_some_and(|stored| stored.own_keys().iter().any(|key| key == Saturation::CURVATURE)))
            }
            _ => model.saturates,
        };
        let is_on_voxels = model.discretization == DiscretizationChoice::Voxels;
        require!(
            is_on_voxels || saturates != Some(true),
            "only voxels have a signal that saturates: give --discretization voxels, or fit with --set model.saturates=false"
        );
        let compares_signal = fit.misfit.is_none_or(|misfit| misfit == Misfit::Voxels) && own.likelihoods.is_empty();
        let reads_fluid = model.is_open() && input.specimen.is_brain() && model.surroundings.is_none();
        let is_linear_phantom = data.phantom.as_ref().is_some_and(|phantom| phantom.case != Case::Head);
        Ok(match (saturates, input.signal) {
            (Some(true), _) if task == Task::Simulate => Self::Saturating,
            _ if !(is_on_voxels && compares_signal && reads_fluid) => Self::Linear,
            (Some(true), _) | (None, Some(Sequence::Spgr)) => Self::Saturating,
            (None, None) if data.unit.is_none() && !is_linear_phantom => Self::Unknown,
            _ => Self::Linear,
        })
    }

    /// Once the fluid is known. A film is a head's, whose signal saturates unless it was converted. It stays unknown only if a
    /// trial can tell.
    pub fn in_bath(self, bath: Option<&Bath>, study: &Study, window: &Window) -> Self {
        let has_trials = !study.is_plain() && !has_long_interval(&window.times);
        match bath {
            _ if self != Self::Unknown => self,
            Some(bath) if bath.is_film => Self::Saturating,
            Some(bath) if has_trials && bath.brightness().is_some() => Self::Unknown,
            _ => Self::Linear,
        }
    }

    /// The prior of its curvature, unless it has none.
    pub fn saturation(self, bath: Option<&Bath>, window: &Window) -> Option<Saturation> {
        let brightness = bath.and_then(Bath::brightness).unwrap_or(1.0);
        (self != Self::Linear).then_some(match &window.enhancement {
            Some(known) => {
                Saturation { guess: known.curvature, deviation: DEVIATION_IF_KNOWN, of_fluid: known.of_fluid }
            }
            None => Saturation { guess: FIRST_SHARE / brightness, deviation: DEVIATION_IF_UNKNOWN, of_fluid: 1.0 },
        })
    }
}
