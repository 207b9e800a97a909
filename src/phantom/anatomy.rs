//! What a phantom brings along in place of files: its atlas, or its fibres.

use std::array::from_fn;

use crate::image::Mask;
use crate::math::{Point, Symmetric, finite_mean, norm, sub};
use crate::settings::Case;

/// The direction of each region from the middle: left and right, behind and in front.
pub(super) const REGIONS: [Point; 4] = [[-1.0, -1.0, 0.0], [1.0, -1.0, 0.0], [-1.0, 1.0, 0.0], [1.0, 1.0, 0.0]];
/// Water's diffusivity in mm²/s across white matter's fibres, and what it gains along them.
const ACROSS: f64 = 4e-4;
const ALONG: f64 = 8e-4;

/// Lists of values on the phantom's mask.
#[derive(Clone, Debug, Default)]
pub(crate) struct Anatomy {
    /// From 1.
    pub labels: Option<Vec<f64>>,
    /// Water's diffusion tensor, along the model's axes.
    pub tensors: Option<Vec<Symmetric>>,
}

impl Anatomy {
    pub(super) fn of(case: Case, mask: &Mask) -> Self {
        let centres = mask.centres();
        let middle: Point = from_fn(|axis| finite_mean(centres.iter().map(|centre| centre[axis])));
        let length = mask.volume().cbrt();
        let label = |&centre: &Point| 1.0 + Self::region(centre, middle) as f64;
        // The fibres wind around the long axis.
        let tensor = |&centre: &Point| {
            let [x, _, z] = sub(centre, middle);
            let fibre = [-z, 0.3 * length, x];
            let along = ALONG / norm(&fibre).powi(2);
            Symmetric(Symmetric::AXES.map(|[a, b]| ACROSS * f64::from(a == b) + along * fibre[a] * fibre[b]))
        };
        Self {
            labels: (case == Case::BathRegions).then(|| centres.iter().map(label).collect()),
            tensors: (case == Case::BathTensor).then(|| centres.iter().map(tensor).collect()),
        }
    }

    /// The place of a point's region among the [`REGIONS`].
    pub(super) fn region(point: Point, middle: Point) -> usize {
        usize::from(point[0] > middle[0]) + 2 * usize::from(point[1] > middle[1])
    }
}
