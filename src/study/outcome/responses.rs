//! Each voxel's own multiple of the concentration, and its offset, for predicted frames.

use rayon::prelude::*;

use crate::image::Mask;
use crate::inverse::{Courses, Signal};
use crate::math::add_scaled;
use crate::scanner::reach_of_fluid;
use crate::stored::Responses;

/// A voxel that the surface cuts holds a share of fluid, of 0 ± this, and less tissue by as much.
const MIXING: f64 = 0.3;

/// Frames as lists of values.
pub(super) struct Concentrations {
    pub tissue: Vec<Vec<f64>>,
    /// That of the fluid at the nearest point of Γ. A closed surface has no frames of it.
    pub fluid: Vec<Vec<f64>>,
}

impl Concentrations {
    /// From the `fitted` frames after the first.
    pub fn best_responses(&self, signal: Signal, fitted: &[Vec<f64>], tissue: &Mask) -> Responses {
        let is_cut = tissue.outermost();
        let reach = reach_of_fluid(tissue);
        let of_voxel = |(voxel, &is_cut): (usize, &bool)| {
            let [tissue, fluid, measured] = [&self.tissue[..], &self.fluid, fitted].map(|frames| {
                Vec::from_iter((1..fitted.len()).map(|n| frames.get(n).map_or(0.0, |frame| frame[voxel])))
            });
            let measured: Vec<f64> =
                measured.iter().map(|&value| if value.is_finite() { value } else { f64::NAN }).collect();
            let signal = match is_cut && signal.gain_deviation > 0.0 {
                true => {
                    Signal { gain_deviation: signal.gain_deviation.hypot(MIXING), share_deviation: MIXING, ..signal }
                }
                false => Signal { share_deviation: signal.share_deviation * reach[voxel], ..signal },
            };
            let response = signal.best_response(Courses { model: &tissue, fluid: &fluid, measured: &measured });
            [response.gain, response.share, response.offset]
        };
        let found: Vec<[f64; 3]> = is_cut.par_iter().enumerate().map(of_voxel).collect();
        Responses {
            gains: found.iter().map(|&[gain, share, _]| [gain, share]).collect(),
            offsets: (signal.offset_deviation > 0.0).then(|| found.iter().map(|&[.., offset]| offset).collect()),
        }
    }

    /// The frames as voxels with these responses show them.
    pub fn shown_by(mut self, Responses { gains, offsets }: &Responses) -> Vec<Vec<f64>> {
        for (n, frame) in self.tissue.iter_mut().enumerate() {
            frame.iter_mut().zip(gains).for_each(|(value, [gain, _])| *value *= gain);
            let of_fluid = self.fluid.get(n).into_iter().flatten().zip(gains).map(|(fluid, [_, share])| share * fluid);
            frame.iter_mut().zip(of_fluid).for_each(|(value, of_fluid)| *value += of_fluid);
            offsets.iter().for_each(|offsets| add_scaled(frame, 1.0, offsets));
        }
        self.tissue
    }
}
