//! The voxels that a page has room for, and their values in few bytes.

use std::array::from_fn;

use base64::Engine;
use base64::alphabet;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use crate::image::Mask;
use crate::math::{Point, extremes, linear_index};

/// The most characters that the values of a page may take.
const ROOM: f64 = 14.2e6;

/// The characters of one value, each of which holds six bits. Two are finer than any colour scale, and three give every digit
/// that a page shows.
#[derive(Clone, Copy)]
pub(super) enum Digits {
    Few = 2,
    All = 3,
}

/// The box around a mask, in blocks of `stride` voxels along each axis.
pub(super) struct Sampling {
    pub shape: [usize; 3],
    /// In mm.
    pub spacing: Point,
    pub stride: usize,
    /// The box's lowest cell.
    corner: [usize; 3],
    /// For each block: whether it holds a voxel of the mask.
    is_filled: Vec<bool>,
    /// For each voxel of the mask: its place among those blocks.
    blocks: Vec<usize>,
    count: usize,
}

impl Sampling {
    /// As fine as leaves room for so many characters for each block.
    pub fn new(mask: &Mask, characters: usize) -> Self {
        let fits = |own: &Self| own.count <= 1 || (own.count * characters) as f64 <= ROOM;
        (1..).map(|stride| Self::in_blocks(mask, stride)).find(fits).expect("one block holds any mask")
    }

    fn in_blocks(mask: &Mask, stride: usize) -> Self {
        let span: [[usize; 2]; 3] =
            from_fn(|axis| extremes(mask.cells().iter().map(|cell| cell[axis] as f64)).map(|end| end as usize));
        let shape = span.map(|[first, last]| (last - first) / stride + 1);
        let corner = span.map(|[first, _]| first);
        let in_box =
            || mask.cells().iter().map(|cell| linear_index(shape, from_fn(|a| (cell[a] - corner[a]) / stride)));
        let mut is_filled = vec![false; shape.iter().product()];
        in_box().for_each(|block| is_filled[block] = true);
        let filled = Vec::from_iter((0..is_filled.len()).filter(|&block| is_filled[block]));
        let blocks = in_box().map(|block| filled.partition_point(|&other| other < block)).collect();
        let spacing = mask.spacing().map(|edge| edge * stride as f64);
        Self { shape, spacing, stride, corner, is_filled, blocks, count: filled.len() }
    }

    /// In each block: the mean of the finite values of a list.
    pub fn means(&self, list: &[f64]) -> Vec<f64> {
        let mut sums = vec![[0.0; 2]; self.count];
        for (&block, value) in self.blocks.iter().zip(list).filter(|(_, value)| value.is_finite()) {
            sums[block] = [sums[block][0] + value, sums[block][1] + 1.0];
        }
        sums.into_iter().map(|[sum, count]| sum / count).collect()
    }

    /// A bit for each sample, which is set within the mask.
    pub fn marks(&self) -> String {
        let byte = |marks: &[bool]| marks.iter().rev().fold(0, |bits, &is_filled| bits << 1 | u8::from(is_filled));
        STANDARD.encode(self.is_filled.chunks(8).map(byte).collect::<Vec<u8>>())
    }

    /// The voxel's indices and the world position of the first sample, and of the next along each axis.
    pub fn corners(&self, mask: &Mask) -> Value {
        let (origin, spacing, grid) = (mask.origin(), mask.spacing(), mask.grid());
        let at = |step: [usize; 3]| {
            grid.to_world(from_fn(|a| {
                origin[a] + ((self.corner[a] + self.stride * step[a]) as f64 + self.middle()) * spacing[a]
            }))
        };
        let world = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]].map(at);
        json!({ "world": world, "voxel": world.map(|point| grid.voxel_at(point)) })
    }

    /// The voxels from the first of a block to its centre.
    fn middle(&self) -> f64 {
        0.5 * (self.stride - 1) as f64
    }

    /// Turns a position in the world into hundredths of a sample from the box's corner.
    pub fn locator(&self, mask: &Mask) -> impl Fn(Point) -> [i64; 3] {
        let turn = mask.grid().turn_to_model();
        let first_centre = mask.centres()[0];
        let first_cell = mask.cells()[0];
        move |world| {
            let position = turn(world);
            from_fn(|a| {
                let voxels =
                    (position[a] - first_centre[a]) / mask.spacing()[a] + (first_cell[a] - self.corner[a]) as f64;
                (100.0 * (voxels - self.middle()) / self.stride as f64).round() as i64
            })
        }
    }
}

/// Each value of some lists as a number in base 64, which counts from `low` in steps of `step`. The last means missing.
pub(super) fn packed(lists: &[Vec<f64>], digits: Digits) -> Value {
    let digits = digits as u32;
    let missing = 64u32.pow(digits) - 1;
    let [low, high] = extremes(lists.iter().flatten().copied().filter(|value| value.is_finite()));
    let step = (high - low).max(f64::MIN_POSITIVE) / f64::from(missing - 1);
    let symbols = alphabet::STANDARD.as_str().as_bytes();
    let mut codes = String::new();
    for value in lists.iter().flatten() {
        let code = if value.is_finite() { ((value - low) / step).round() as u32 } else { missing };
        codes.extend((0..digits).rev().map(|digit| char::from(symbols[(code >> (6 * digit)) as usize % 64])));
    }
    json!({ "low": low, "step": step, "digits": digits, "codes": codes })
}
