//! Spikes in the voxels that drive the model or weigh the data, where no robust misfit can discount them.

use crate::Result;
use crate::image::{Mask, Scan};
use crate::math::{finite_mean, indices, quantile};

/// A spike departs from its neighbours' change by this many times the typical departure in its frame,
const TYPICAL_MULTIPLE: f64 = 8.0;

/// and on top of that by this many times a large change among them.
const LOCAL_MULTIPLE: f64 = 2.0;

/// A voxel's greatest value is a spike if it passes this many times its next, by this many deviations of the noise.
const SPIKE_FACTOR: f64 = 3.0;
const SPIKE_MARGIN: f64 = 6.0;

/// Of a voxel's finite values, which are in deviations of the noise; zero if there are none.
pub(super) fn mean_square_without_spike(values: impl Iterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = values.filter(|value| value.is_finite()).map(f64::abs).collect();
    sizes.sort_by(f64::total_cmp);
    if let [.., next, greatest] = &mut sizes[..]
        && *greatest > SPIKE_FACTOR * *next + SPIKE_MARGIN
    {
        *greatest = *next;
    }
    finite_mean(sizes.iter().map(|size| size * size)).max(0.0)
}

/// The scan with each value that jumps alone, or is missing, carried on by its neighbours' change. A frame depends
/// on no later one.
pub(super) fn without_spikes(scan: &Scan) -> Result<Scan> {
    let neighbours = neighbours(scan.mask());
    let mut frames: Vec<Vec<f64>> = Vec::new();
    let mut before = vec![0.0; neighbours.len()];
    for frame in scan.frames() {
        let changes: Vec<f64> = frame.iter().zip(&before).map(|(now, before)| now - before).collect();
        let among = |place: usize| neighbours[place].iter().map(|&other| changes[other]);
        let expected: Vec<f64> = (0..frame.len()).map(|place| quantile(among(place), 0.5)).collect();
        let typical = quantile(changes.iter().zip(&expected).map(|(change, expected)| (change - expected).abs()), 0.5);
        let mended = |place: usize| {
            let allowed = TYPICAL_MULTIPLE * typical + LOCAL_MULTIPLE * quantile(among(place).map(f64::abs), 0.75);
            let is_spike = (changes[place] - expected[place]).abs() > allowed || !frame[place].is_finite();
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
