//! The answer to whether there is flow.

use serde::{Deserialize, Serialize};

use crate::text::named_enum::named_enum;

/// A model that leaves more than this many times what noise would lacks something.
const MOST_UNEXPLAINED: f64 = 3.0;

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
/// With a closed surface, both are fitted on the earlier of the fitted frames, and scored on the rest by mean ε_rel.
/// With an open one, both are fitted on all, and judged by what they leave: see [`Unexplained`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowTest {
    /// The answer.
    pub verdict: Verdict,
    /// How many frames were held out; none if only one step was fitted, or if the surface is open.
    pub held_out: usize,
    /// The error of the full model.
    pub full: Option<f64>,
    /// The error of the model without a velocity.
    pub diffusion_only: Option<f64>,
    /// The error of the first frame, unchanged.
    pub unchanged: Option<f64>,
    /// With an open surface: what each model leaves.
    #[serde(default)]
    pub unexplained: Option<Unexplained>,
    /// With an open surface, unless there is flow: the mean speed, in mm/min, that it stays below with 95% confidence.
    /// A model that does not explain the data gives none.
    #[serde(default)]
    pub speed_bound: Option<f64>,
    /// Whether the fitted frames have motion, a wrong gain, a blank frame or raw signal. The data then cannot tell.
    #[serde(default)]
    pub is_disturbed: bool,
}

/// Squared means of the residuals over blocks of voxels and frames, as multiples of what noise alone gives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Unexplained {
    /// What the full model leaves; 1 if it explains all.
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
}
