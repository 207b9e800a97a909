//! The blur that registration leaves in a scan.
//!
//! Interpolation gives each neighbour of a voxel a share of it, of its signal and its noise alike. So the noise shows that
//! share, and undoing it both whitens the noise and takes the bright fluid out of the tissue beside it.

use rayon::prelude::*;

use crate::Result;
use crate::image::{Marks, Scan};
use crate::math::quantile;

/// The most that linear interpolation gives, halfway between two voxels. Undoing more would swell the noise many times.
const GREATEST_SHARE: f64 = 0.125;

/// Chance moves a share by about twice the inverse root of the values that show it. One counts from this many times that root.
const CLEARLY: f64 = 6.0;

/// So many values show a share to a thousandth.
const MOST_VALUES: usize = 4_000_000;

/// Each round leaves at most half of the blur that the one before left.
const ROUNDS: usize = 8;

/// The share that a voxel has given each neighbour, along each of the model's axes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Blur(pub [f64; 3]);

impl Blur {
    /// From how much less the noise differs between neighbours than between the next but one, to two decimals.
    ///
    /// Second differences in time and along the two other axes hold hardly any signal, and leave that ratio as it is.
    pub fn of(scan: &Scan) -> Self {
        let mask = scan.mask();
        let neighbours =
            [0, 1, 2].map(|axis| Vec::from_iter((0..mask.count()).map(|voxel| mask.neighbours(voxel, axis))));
        let value = |values: &[f64], voxel: Option<usize>| voxel.map_or(f64::NAN, |voxel| values[voxel]);
        let bent_along = |values: Vec<f64>, axis: usize| -> Vec<f64> {
            let bend = |(own, &[a, b]): (&f64, &[Option<usize>; 2])| value(&values, a) - 2.0 * own + value(&values, b);
            values.iter().zip(&neighbours[axis]).map(bend).collect()
        };
        let every = (mask.count() * scan.frames().len()).div_ceil(MOST_VALUES);
        let share = |axis: usize| {
            let mut near = Vec::new();
            let mut far = Vec::new();
            for [before, frame, after] in scan.frames().array_windows().step_by(every) {
                let in_time =
                    (0..mask.count()).map(|voxel| before[voxel] - 2.0 * frame[voxel] + after[voxel]).collect();
                let noise = [1, 2].into_iter().fold(in_time, |values, turn| bent_along(values, (axis + turn) % 3));
                for (own, &[a, b]) in noise.iter().zip(&neighbours[axis]) {
                    let [a, b] = [a, b].map(|other| value(&noise, other));
                    if (a + own + b).is_finite() {
                        near.push((a - own).abs());
                        far.push((a - b).abs());
                    }
                }
            }
            // The ratio of the variances is (1 − 6s + 10s²) / (1 − 4s + 5s²).
            let chance = (near.len() as f64).sqrt().recip();
            let ratio = (quantile(near, 0.5) / quantile(far, 0.5)).powi(2);
            let share = (1.0 - ratio) / (3.0 - 2.0 * ratio + (3.0 * ratio - ratio * ratio - 1.0).max(0.0).sqrt());
            if share > CLEARLY * chance { ((100.0 * share).round() / 100.0).min(GREATEST_SHARE) } else { 0.0 }
        };
        Self([0, 1, 2].map(share))
    }

    pub fn is_valid(self) -> bool {
        self.0.iter().all(|share| (0.0..=GREATEST_SHARE).contains(share))
    }

    /// What it multiplies the deviation of independent noise by.
    pub fn attenuation(self) -> f64 {
        self.0.iter().map(|share| (1.0 - 2.0 * share).powi(2) + 2.0 * share * share).product::<f64>().sqrt()
    }

    /// The scan without it, by van Cittert's iteration. Nothing is exchanged with a voxel that is missing or empty.
    pub fn undone(self, scan: &Scan) -> Result<Scan> {
        if self == Self::default() {
            return Ok(scan.clone());
        }
        let wide = scan.measured(&Marks::of(&scan.mask().widened()?)).or(&Marks::of(scan.mask())).require_mask()?;
        let mut frames = scan.on(&wide).frames().to_vec();
        for (axis, share) in self.0.into_iter().enumerate() {
            let pairs =
                Vec::from_iter((0..wide.count()).filter_map(|voxel| Some((voxel, wide.neighbours(voxel, axis)[1]?))));
            frames.par_iter_mut().for_each(|frame| sharpen(frame, &pairs, share));
        }
        Ok(Scan::from_lists(wide, frames, scan.times().to_vec())?.on(scan.mask()))
    }
}

fn sharpen(values: &mut Vec<f64>, pairs: &[(usize, usize)], share: f64) {
    let blurred = values.clone();
    for _ in 0..ROUNDS {
        let mut sharper = blurred.clone();
        for &(a, b) in pairs.iter().filter(|&&(a, b)| values[a].is_finite() && values[b].is_finite()) {
            let exchanged = share * (values[b] - values[a]);
            sharper[a] -= exchanged;
            sharper[b] += exchanged;
        }
        *values = sharper;
    }
}
