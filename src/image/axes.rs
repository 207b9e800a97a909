//! The axes along which programs store the components of a vector.

use crate::math::Point;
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

/// The direction of each component, as a NRRD file states it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MeasurementFrame {
    /// In NIfTI's world.
    pub directions: [Point; 3],
    /// Whether they differ from the axes of the file's space, which programs also write when they know no better.
    pub is_turned: bool,
}

impl MeasurementFrame {
    pub fn to_world(self, components: Point) -> Point {
        std::array::from_fn(|axis| (0..3).map(|n| components[n] * self.directions[n][axis]).sum())
    }
}
