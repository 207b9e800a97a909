//! Splines or voxels.

use crate::text::named_enum::named_enum;

named_enum! {
    /// How the equation is discretised in space.
    pub enum DiscretizationChoice {
        /// Voxels if the surface is open, unless the study sets something that only splines have. Stored fields bring
        /// along their own.
        #[default]
        Auto = "auto",
        /// Immersed THB-splines, as in the paper.
        Splines = "splines",
        /// Finite volumes on the scan's own voxels.
        Voxels = "voxels",
    }
}
