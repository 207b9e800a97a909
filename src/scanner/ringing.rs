//! A scanner acquires only the low frequencies of an image, so the bright fluid rings into the tissue.

use crate::image::Mask;

/// Beyond so many layers, what is left of the ringing counts as even.
const LAYERS: usize = 8;

/// For each voxel: the size of the ringing over that in the shallowest whole voxels. It falls as a sinc's tails do.
pub(crate) fn reach_of_fluid(tissue: &Mask) -> Vec<f64> {
    tissue.depths(LAYERS).into_iter().map(|depth| (depth.max(1) as f64).recip()).collect()
}
