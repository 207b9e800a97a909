//! The axes along which programs store the components of a vector.

use crate::text::named_enum::named_enum;

named_enum! {
    /// The directions of a vector image's three components.
    pub enum VectorAxes {
        /// NIfTI's world: right, anterior, superior.
        #[default]
        Ras = "ras",
        /// That of ITK and ANTs: left, posterior, superior.
        Lps = "lps",
        /// FSL's: the image's own axes, with the first reversed if they are right-handed.
        Fsl = "fsl",
    }
}
