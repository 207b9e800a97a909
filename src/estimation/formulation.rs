//! One inverse problem, apart from its mesh.

use std::sync::Arc;

use super::Scales;
use super::inflation::VarianceInflation;
use super::regime::Regime;
use crate::Result;
use crate::field::Field;
use crate::inverse::{Misfit, Prior, Problem, Signal, Sketch};
use crate::optimize::Stopping;
use crate::own::Parts;
use crate::scanner::Blur;

/// The offsets of voxels and of frames before they are chosen, in deviations of the noise. A baseline of four frames gives the first.
pub(crate) const FIRST_OFFSET_DEVIATION: f64 = 0.5;
const FIRST_FRAME_DEVIATION: f64 = 0.2;

/// A voxel's gain and offset take two of its values. Unless three more are left, the offsets of frames cannot be told from
/// the rest of the model.
const MANY_STEPS: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct Formulation {
    pub regime: &'static Regime,
    pub prior: Option<Prior>,
    /// Whether the mean κ is held near its guess.
    pub holds_partition: bool,
    /// Whether bounds, and not logarithms, keep fields positive.
    pub is_bounded: bool,
    /// The fields that stay at their guess.
    pub fixed: Vec<Field>,
    /// The fields that are left out of the model.
    pub omitted: Vec<Field>,
    /// Whether the prior of a flow is centred on zero, whatever the guess.
    pub guesses_no_flow: bool,
    /// Whether its unknowns are only the fields' own, with no bound from physiology.
    pub is_plain: bool,
    /// The fields that it gains, at their declared guess, if it lacks them.
    pub added: Vec<Field>,
    pub misfit: Misfit,
    /// What is undone in the frames. The noise and the offsets of voxels are those that they have then.
    pub blur: Blur,
    pub noise: f64,
    /// For a misfit on voxels: see [`Voxels`](crate::inverse::Voxels).
    pub gain_deviation: f64,
    pub gain_redundancy: f64,
    pub offset_deviation: f64,
    pub share_deviation: f64,
    pub frame_deviation: f64,
    pub redundancy: VarianceInflation,
    pub parts: Parts,
    /// The frames to fit after the first.
    pub steps: usize,
    /// Into how many steps each of the model's is divided.
    pub refinement: usize,
    /// Whether any two fitted frames are over half an hour apart.
    pub has_long_interval: bool,
    /// At most 1: what a long experiment scales the guess of a rate by.
    pub pace: f64,
    /// Those of a specimen that is no brain.
    pub scales: Option<Scales>,
    /// Whether each field has one value in each region.
    pub is_by_region: bool,
    /// From an earlier fit of the same data.
    pub sketch: Option<Arc<Sketch>>,
    pub stopping: Stopping,
    /// Whether its solves stop short of rounding while it is fitted.
    pub solves_roughly: bool,
}

impl Formulation {
    /// The uniform value at which a field that is added starts.
    pub fn guess_of(&self, field: Field) -> f64 {
        let pace = if field == Field::Uptake { self.pace } else { 1.0 };
        if field.is_positive() { Scales::typical(self.scales, field) * pace } else { 0.0 }
    }

    /// Whether its misfit is glymph's on voxels, which gives each a gain and an offset.
    pub fn has_responses(&self) -> bool {
        self.misfit == Misfit::Voxels && self.parts.likelihoods.is_empty()
    }

    /// Whether the scan's own noise can show how far its fit may be off, which needs glymph's own misfit and prior.
    pub fn can_be_resampled(&self) -> bool {
        self.has_responses() && self.parts.penalties.is_empty()
    }

    /// Whether there are enough frames to fit their offsets.
    pub(crate) fn has_many_steps(&self) -> bool {
        self.steps >= MANY_STEPS
    }

    /// Whether the fluid is fitted under a prior. It can stand in for γ, κ and uptake in part, so a fit has far to go.
    pub fn has_long_valleys(&self) -> bool {
        self.parts.saturate() && self.prior.is_some()
    }

    /// One of its problems in fewer steps, for products by the hundred.
    pub fn thinned(&self, problem: &Problem) -> Result<Problem> {
        // Fewer frames could skip all that lies between two breaks.
        problem.thinned(if self.parts.have_breaks() { self.steps } else { self.regime.laplace_steps })
    }

    /// How a voxel of the scan itself, with its blur, shows the concentration.
    pub fn signal(&self) -> Signal {
        let [noise, offset_deviation] =
            [self.noise, self.offset_deviation].map(|sharp| sharp * self.blur.attenuation());
        Signal { noise, gain_deviation: self.gain_deviation, offset_deviation, share_deviation: self.share_deviation }
    }

    /// The same problem with a misfit on voxels, and first guesses of their offsets.
    pub(crate) fn on_voxels(&self) -> Self {
        Self {
            misfit: Misfit::Voxels,
            offset_deviation: FIRST_OFFSET_DEVIATION * self.noise,
            frame_deviation: first_frame_deviation(self.steps, self.noise),
            ..self.clone()
        }
    }
}

pub(crate) fn first_frame_deviation(steps: usize, noise: f64) -> f64 {
    if steps >= MANY_STEPS { FIRST_FRAME_DEVIATION * noise } else { 0.0 }
}
