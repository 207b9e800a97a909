//! Each voxel's own multiple of the concentration, for predicted frames.

use rayon::prelude::*;

use crate::inverse::{Signal, huber_weight};

/// A voxel that the surface cuts holds a share of fluid, of 0 ± this, and less tissue by as much.
const MIXING: f64 = 0.3;

const REWEIGHTINGS: usize = 5;

/// Frames as lists of values.
pub(super) struct Concentrations {
    pub tissue: Vec<Vec<f64>>,
    /// That of the fluid at the nearest point of Γ, or zero.
    pub fluid: Vec<Vec<f64>>,
}

impl Concentrations {
    /// For each voxel: its gain, and its share of the fluid, from the `fitted` frames after the first.
    pub fn best_gains(&self, signal: Signal, fitted: &[Vec<f64>], is_cut: &[bool]) -> Vec<[f64; 2]> {
        let of_voxel = |(voxel, &is_cut): (usize, &bool)| {
            let [tissue, fluid, measured] = [&self.tissue[..], &self.fluid, fitted]
                .map(|frames| frames[1..fitted.len()].iter().map(|frame| frame[voxel]).collect::<Vec<f64>>());
            let measured: Vec<f64> =
                measured.iter().map(|&value| if value.is_finite() { value } else { f64::NAN }).collect();
            match is_cut && signal.gain_deviation > 0.0 {
                true => best_mixture(signal, &tissue, &fluid, &measured),
                false => [signal.best_gain(&tissue, &measured), 0.0],
            }
        };
        is_cut.par_iter().enumerate().map(of_voxel).collect()
    }

    /// The frames as voxels with these gains show them.
    pub fn with_gains(&self, gains: &[[f64; 2]]) -> Vec<Vec<f64>> {
        let frame = |(tissue, fluid): (&Vec<f64>, &Vec<f64>)| {
            gains
                .iter()
                .zip(tissue)
                .zip(fluid)
                .map(|(([gain, share], tissue), fluid)| gain * tissue + share * fluid)
                .collect()
        };
        self.tissue.iter().zip(&self.fluid).map(frame).collect()
    }
}

/// By least squares under the priors, reweighted for Huber's loss.
fn best_mixture(signal: Signal, tissue: &[f64], fluid: &[f64], measured: &[f64]) -> [f64; 2] {
    let [of_gain, of_share] =
        [signal.gain_deviation.hypot(MIXING), MIXING].map(|deviation| (signal.noise / deviation).powi(2));
    (0..REWEIGHTINGS).fold([1.0, 0.0], |[gain, share], _| {
        let mut matrix = [[of_gain, 0.0], [0.0, of_share]];
        let mut right = [of_gain, 0.0];
        for ((&tissue, &fluid), measured) in
            tissue.iter().zip(fluid).zip(measured).filter(|(_, measured)| !measured.is_nan())
        {
            let weight = huber_weight((gain * tissue + share * fluid - measured) / signal.noise);
            for (row, value) in [tissue, fluid].into_iter().enumerate() {
                matrix[row][0] += weight * value * tissue;
                matrix[row][1] += weight * value * fluid;
                right[row] += weight * value * measured;
            }
        }
        let [[a, b], [c, d]] = matrix;
        [d * right[0] - b * right[1], a * right[1] - c * right[0]].map(|minor| minor / (a * d - b * c))
    })
}
