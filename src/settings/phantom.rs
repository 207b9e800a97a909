//! The table `[phantom]`.

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::text::named_enum::named_enum;

named_enum! {
    /// The kind of fields in a phantom.
    pub enum Case {
        /// Smooth fields, in which diffusion and flow both matter.
        #[default]
        Smooth = "smooth",
        /// The same D and γ, and no flow at all.
        NoFlow = "no-flow",
        /// Twice the diffusivity, and a quarter of the flow.
        DiffusionDominated = "diffusion-dominated",
        /// A third of the diffusivity, and twice the flow.
        AdvectionDominated = "advection-dominated",
        /// Most clearance in one patch at the base.
        HotSpot = "hot-spot",
        /// D and γ that jump by a factor of four.
        SharpContrasts = "sharp-contrasts",
        /// The smooth fields, with five times the noise.
        HighNoise = "high-noise",
        /// An empty brain in a bath of tracer that fills and empties, with smooth fields.
        Bath = "bath",
        /// The same, with no flow at all.
        BathNoFlow = "bath-no-flow",
        /// The bath as a scanner shows it: blurred, with gains, and with noise that neighbours and frames share.
        BathRealNoise = "bath-real-noise",
        /// The bath without flow, with one D and one γ in each of four regions, and their atlas.
        BathRegions = "bath-regions",
        /// The bath with diffusion along fibres, and their tensor.
        BathTensor = "bath-tensor",
        /// The bath as a film within a skull, with a signal that saturates and rings, and five times the noise.
        Head = "head",
    }
}

impl Case {
    pub(crate) fn is_bath(self) -> bool {
        matches!(self, Self::Bath | Self::BathNoFlow) || self.is_on_voxels()
    }

    /// Whether its sizes in a comparison are those of its voxels, and not of a mesh.
    pub(super) fn is_on_voxels(self) -> bool {
        matches!(self, Self::BathRealNoise | Self::BathRegions | Self::BathTensor | Self::Head)
    }
}

/// A synthetic scan. It lies on the study's mask, or on a mouse-sized shape if there is none.
#[derive(Clone, Debug, SmartDefault, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Phantom {
    /// The kind of fields.
    pub case: Case,
    /// Seeds the fields, the initial tracer and the noise.
    #[default(1)]
    pub seed: u32,
    /// The noise's deviation, as a fraction of the first frame's peak; in a bath, of the tissue's greatest mean.
    #[default(0.02)]
    pub noise: f64,
    /// Frames after the first.
    #[default(17)]
    pub steps: usize,
    /// Minutes from one frame to the next.
    #[default(5.0)]
    pub interval: f64,
    /// The voxel size of the built-in shape, in mm.
    #[default(0.3)]
    pub voxel_size: f64,
    /// The element size that makes the data, in mm; by default two thirds of the study's finest.
    pub mesh_size: Option<f64>,
}
