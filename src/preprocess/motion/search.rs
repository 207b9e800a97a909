//! The shift between two frames, however large, by trying them all. It only gives the patches a start.

use std::array::from_fn;

use rayon::prelude::*;

use super::rigid::Rigid;
use crate::image::{Mask, Scan};
use crate::math::{indices, linear_index};
use crate::preprocess::smoothed::Smoothed;

/// Frames are binned to at most this many samples. The work grows with its square.
const MOST_SAMPLES: f64 = 32_000.0;

/// The detail of a frame is what lies between these two widths, in samples. Tracer and a coil change it little.
const WIDTHS: [f64; 2] = [0.7, 2.0];

/// From the frame of a scan with the index `earlier` to a `later` one.
pub(super) fn best_shift(scan: &Scan, [earlier, later]: [usize; 2]) -> Rigid {
    let before = Detail::new(scan.mask(), &scan.frames()[earlier]);
    let after = Detail::new(scan.mask(), &scan.frames()[later]);
    let reach = before.shape.map(|extent| extent / 2);
    let shifts = indices(reach.map(|reach| 2 * reach + 1))
        .map(|index| from_fn(|axis| index[axis] as isize - reach[axis] as isize));
    let scores = Vec::from_iter(shifts).into_par_iter().map(|shift| (before.agreement(&after, shift), shift));
    let (_, shift) = scores.max().unwrap_or_default();
    Rigid { shift: from_fn(|axis| shift[axis] as f64 * before.spacing[axis]), ..Rigid::NONE }
}

/// Only its sign is kept, so that no bright spot can outvote the anatomy. It is zero where nothing is known.
struct Detail {
    signs: Vec<i16>,
    shape: [usize; 3],
    spacing: [f64; 3],
}

impl Detail {
    fn new(mask: &Mask, frame: &[f64]) -> Self {
        // A brain fills about half of its box.
        let stride = (2.0 * mask.count() as f64 / MOST_SAMPLES).cbrt().ceil() as usize;
        let [fine, coarse] = WIDTHS.map(|width| Smoothed::new(mask, frame, stride, width, 0.4 / stride as f64));
        let signs = fine
            .values
            .iter()
            .zip(&coarse.values)
            .map(|(fine, coarse)| i16::from(fine > coarse) - i16::from(fine < coarse));
        Self { signs: signs.collect(), shape: fine.shape, spacing: fine.spacing }
    }

    /// The samples whose signs agree after a shift, less those that disagree.
    fn agreement(&self, later: &Self, shift: [isize; 3]) -> i64 {
        let overlap: [usize; 3] = from_fn(|axis| self.shape[axis] - shift[axis].unsigned_abs());
        let of_row = |row: [usize; 3]| {
            let [own, other] = [-1, 1]
                .map(|side| linear_index(self.shape, from_fn(|axis| row[axis] + (side * shift[axis]).max(0) as usize)));
            i64::from(
                self.signs[own..][..overlap[0]].iter().zip(&later.signs[other..]).map(|(a, b)| a * b).sum::<i16>(),
            )
        };
        indices([1, overlap[1], overlap[2]]).map(of_row).sum()
    }
}
