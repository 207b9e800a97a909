//! The kinds of misfit.

use crate::text::named_enum::named_enum;

named_enum! {
    /// What the misfit compares. All but `Voxels` compare the model with frames that are projected onto its splines.
    pub enum Misfit {
        /// Every frame, less the mean of the errors over time, the first frame's included. The
        /// noise of the first frame, which the model carries into all others, then counts only once.
        #[default]
        Centred = "centred" | "centered",
        /// Every frame after the first. It costs no more than the last alone.
        All = "all",
        /// The last frame alone, as in the paper.
        Last = "last",
        /// Samples of the model with the voxels of every frame after the first: see [`Voxels`](super::Voxels).
        Voxels = "voxels",
    }
}

impl Misfit {
    /// How many frames' worth of independent data it compares.
    pub(crate) fn frames(self, steps: usize) -> usize {
        if self == Self::Last { 1 } else { steps }
    }
}
