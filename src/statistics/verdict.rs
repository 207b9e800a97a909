//! The answer to whether there is flow.

use serde::{Deserialize, Serialize};

use crate::text::named_enum::named_enum;

/// A model that leaves more than this many times what noise would lacks something.
const MOST_UNEXPLAINED: f64 = 3.0;

/// Flow must explain this many times what it leaves unexplained. Where the model lacks something else, a
/// velocity's many parameters take up a part of that, but not most of it.
const DOMINANCE: f64 = 2.0;

/// What is left may be noise up to this many deviations of chance.
const WITHIN_CHANCE: f64 = 2.0;

named_enum! {
    /// The answer to whether there is flow.
    pub enum Verdict {
        /// These data cannot tell.
        #[default]
        CannotTell = "cannot-tell",
        /// A velocity explains what no model without one does.
        Flow = "flow",
        /// A model without flow explains the data, and a velocity adds nothing.
        DiffusionSuffices = "diffusion-suffices",
    }
}

/// The model against one without flow.
///
/// There is flow if its [`statistic`](Self::statistic) passes the [`critical`](Self::critical) value, and it accounts for most
/// of what the model without flow leaves [`Unexplained`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowTest {
    /// The answer.
    pub verdict: Verdict,
    /// Twice what the objective rises by without the fitted flow, or Wald's statistic for it if that is less.
    #[serde(default)]
    pub statistic: Option<f64>,
    /// The greatest that 64 draws of the scan's own noise gave it, without any flow. Noise alone passes that in one scan of 65.
    #[serde(default)]
    pub critical: Option<f64>,
    /// With a closed surface, both models are also fitted without the last third of the frames, and scored there by mean
    /// ε_rel. These are the frames that were held out.
    pub held_out: usize,
    /// The error of the full model.
    pub full: Option<f64>,
    /// The error of the model without a velocity.
    pub diffusion_only: Option<f64>,
    /// The error of the first frame, unchanged.
    pub unchanged: Option<f64>,
    /// What each model leaves; none if fewer than four frames were fitted.
    #[serde(default)]
    pub unexplained: Option<Unexplained>,
    /// Unless there is flow: the mean speed, in mm/min, that it stays below with 95% confidence.
    /// A model that does not explain the data gives none.
    #[serde(default)]
    pub speed_bound: Option<f64>,
    /// Whether the fitted frames have motion, a wrong gain, a blank frame or raw signal. The data then cannot tell.
    #[serde(default)]
    pub is_disturbed: bool,
    /// Whether the fit without flow ran out of iterations. The data then cannot tell either.
    #[serde(default)]
    pub is_cut_short: bool,
}

/// Squared means of the residuals over blocks of voxels and frames, as multiples of what the scan's own noise gives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Unexplained {
    /// What the full model leaves: 1 if it explains all, or a little less, since a fit takes up some of the noise.
    pub with_flow: f64,
    /// What the model without flow leaves, with uptake and exchange fitted.
    pub without_flow: f64,
    /// What it leaves without uptake too, if frames are over half an hour apart.
    #[serde(default)]
    pub diffusion_alone: Option<f64>,
    /// What the errors of the mesh and the time step may add to either.
    pub numerical: f64,
    /// The standard deviation that noise gives each of the first two.
    pub chance: f64,
}

impl Unexplained {
    /// Whether the full model explains the data well enough for its intervals to bound a flow.
    pub(crate) fn is_model_adequate(&self) -> bool {
        self.with_flow < MOST_UNEXPLAINED + self.numerical
    }

    /// Whether it leaves more than noise and discretisation can.
    pub(crate) fn is_beyond_chance(&self) -> bool {
        self.with_flow > 1.0 + self.numerical + DOMINANCE * WITHIN_CHANCE * self.chance
    }

    /// Whether flow explains much more than the model may still lack, and than the discretisation may have added.
    pub(super) fn is_mostly_flow(&self) -> bool {
        let lacking = (self.with_flow - 1.0 + WITHIN_CHANCE * self.chance).max(self.chance);
        self.without_flow - self.with_flow > (DOMINANCE * lacking).max(self.numerical)
    }

    /// Whether a flow explains more than chance could.
    pub(crate) fn is_lessened_by_flow(&self) -> bool {
        self.without_flow - self.with_flow > self.chance
    }

    pub(super) fn is_noise_without_flow(&self) -> bool {
        self.without_flow < 1.0 + self.chance + self.numerical
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn left(with_flow: f64, without_flow: f64, numerical: f64) -> Unexplained {
        Unexplained { with_flow, without_flow, diffusion_alone: None, numerical, chance: 0.1 }
    }

    #[test]
    fn a_flow_must_explain_more_than_the_model_lacks_and_than_the_mesh_adds() {
        assert!(left(1.0, 2.0, 0.0).is_mostly_flow());
        assert!(!left(3.0, 5.0, 0.0).is_mostly_flow());
        assert!(!left(1.0, 2.0, 1.5).is_mostly_flow());
    }

    #[test]
    fn what_the_mesh_may_add_is_no_fault_of_the_model() {
        assert!(left(2.0, 2.0, 0.0).is_beyond_chance() && !left(2.0, 2.0, 1.0).is_beyond_chance());
        assert!(!left(2.0, 2.0, 0.0).is_noise_without_flow() && left(2.0, 2.0, 1.0).is_noise_without_flow());
    }
}
