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

/// Each round leaves at most half of the blur that the one before left.
const ROUNDS: usize = 8;

/// The share that a voxel has given each neighbour, along each of the model's axes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Blur(pub [f64; 3]);

impl Blur {
    /// From how much less the noise differs between neighbours than between the next but one, to two decimals. Second
    /// differences in time hold hardly any signal.
    pub fn of(scan: &Scan) -> Self {
        let mask = scan.mask();
        let share = |axis: usize| {
            let row = |voxel: usize| Some([mask.neighbours(voxel, axis)[0]?, voxel, mask.neighbours(voxel, axis)[1]?]);
            let rows = Vec::from_iter((0..mask.count()).filter_map(row));
            let [near, far] = [1, 2].map(|other| {
                let differences = scan.frames().array_windows().flat_map(|[before, frame, after]| {
                    let bend = |voxel: usize| before[voxel] - 2.0 * frame[voxel] + after[voxel];
                    rows.iter().map(move |row| (bend(row[0]) - bend(row[other])).abs())
                });
                quantile(differences, 0.5)
            });
            // The ratio of the variances is (1 − 6s + 10s²) / (1 − 4s + 5s²).
            let ratio = (near / far).powi(2);
            let share = (1.0 - ratio) / (3.0 - 2.0 * ratio + (3.0 * ratio - ratio * ratio - 1.0).max(0.0).sqrt());
            ((100.0 * share.max(0.0)).round() / 100.0).min(GREATEST_SHARE)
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
