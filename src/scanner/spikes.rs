//! Spikes in the voxels that drive the model or weigh the data, where no robust misfit can discount them.

use rayon::prelude::*;

use crate::Result;
use crate::image::{Mask, Scan};
use crate::math::{indices, quantile};

/// A spike departs from its neighbours' change by this many times the typical departure in its frame,
const TYPICAL_MULTIPLE: f64 = 8.0;

/// and on top of that by this many times a large change among them.
const LOCAL_MULTIPLE: f64 = 2.0;

/// A voxel's greatest value is a spike if it passes this many times its next, by this many deviations of the noise.
const SPIKE_FACTOR: f64 = 3.0;
const SPIKE_MARGIN: f64 = 6.0;

/// Among fewer frames than this, a true peak may stand alone.
pub(crate) const MANY_FRAMES: usize = 9;

/// A voxel's frames, with a lone spike as missing. Huber's loss would bound its influence, but it would still take the
/// voxel's weight, and swell the objective until a fit seemed to have reached its plateau.
pub(crate) fn forget_lone_spike(values: &mut [f64], noise: f64) {
    let sizes = values.iter().map(|value| value.abs()).filter(|size| size.is_finite());
    let [next, greatest] = sizes.fold([f64::NAN; 2], |[next, greatest], size| match greatest.is_nan() {
        true => [next, size],
        false => [next.max(greatest.min(size)), greatest.max(size)],
    });
    if values.len() >= MANY_FRAMES && greatest > SPIKE_FACTOR * next + SPIKE_MARGIN * noise {
        values.iter_mut().filter(|value| value.abs() == greatest).for_each(|value| *value = f64::NAN);
    }
}

/// The scan with each value that jumps alone, or is missing, carried on by its neighbours' change. A frame depends
/// on no later one.
pub(crate) fn without_spikes(scan: &Scan) -> Result<Scan> {
    let neighbours = neighbours(scan.mask());
    let mut frames: Vec<Vec<f64>> = Vec::new();
    let mut before = vec![0.0; neighbours.len()];
    for frame in scan.frames() {
        let changes: Vec<f64> = frame.iter().zip(&before).map(|(now, before)| now - before).collect();
        let among = |place: usize| neighbours[place].iter().map(|&other| changes[other]);
        let expected: Vec<f64> = (0..frame.len()).into_par_iter().map(|place| quantile(among(place), 0.5)).collect();
        let typical = quantile(changes.iter().zip(&expected).map(|(change, expected)| (change - expected).abs()), 0.5);
        let mended = |place: usize| {
            let excess = (changes[place] - expected[place]).abs() - TYPICAL_MULTIPLE * typical;
            let stands_out = excess > 0.0 && excess > LOCAL_MULTIPLE * quantile(among(place).map(f64::abs), 0.75);
            let is_spike = stands_out || !frame[place].is_finite();
            let change = if expected[place].is_finite() { expected[place] } else { 0.0 };
            if is_spike { before[place] + change } else { frame[place] }
        };
        before = frames.push_mut((0..frame.len()).map(mended).collect()).clone();
    }
    Scan::from_lists(scan.mask().clone(), frames, scan.times().to_vec())
}

/// Of each voxel, those that share a face, an edge or a corner with it.
fn neighbours(mask: &Mask) -> Vec<Vec<usize>> {
    let around = |cell: &[usize; 3]| {
        let steps = indices([3; 3]).filter(|&step| step != [1; 3]);
        steps
            .filter_map(|step| mask.place(std::array::from_fn(|axis| (cell[axis] + step[axis]).wrapping_sub(1))))
            .collect()
    };
    mask.cells().iter().map(around).collect()
}
