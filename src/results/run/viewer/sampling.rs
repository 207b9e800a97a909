//! The voxels that a page has room for, and their values in few bytes.

use std::array::from_fn;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use crate::image::Mask;
use crate::math::{Point, extremes, indices};

/// The most values in a page, each of which takes 8/3 bytes. Beyond it, voxels are skipped.
const MAX_VALUES: f64 = 5.5e6;

/// Every `stride`-th voxel along each axis of the box around a mask.
pub(super) struct Sampling {
    pub shape: [usize; 3],
    /// In mm.
    pub spacing: Point,
    stride: usize,
    /// The box's lowest cell.
    corner: [usize; 3],
    /// For each sample, its place in a list of values, if it is in the mask.
    places: Vec<Option<usize>>,
}

impl Sampling {
    /// As fine as leaves room for this many lists of values.
    pub fn new(mask: &Mask, lists: usize) -> Self {
        let stride = (mask.count() as f64 * lists as f64 / MAX_VALUES).cbrt().ceil() as usize;
        let span: [[usize; 2]; 3] =
            from_fn(|axis| extremes(mask.cells().iter().map(|cell| cell[axis] as f64)).map(|end| end as usize));
        let shape = span.map(|[first, last]| (last - first) / stride + 1);
        let corner = span.map(|[first, _]| first);
        let places = indices(shape).map(|cell| mask.place(from_fn(|a| corner[a] + stride * cell[a]))).collect();
        Self { shape, spacing: mask.spacing().map(|edge| edge * stride as f64), stride, corner, places }
    }

    /// A bit for each sample, which is set within the mask.
    pub fn marks(&self) -> String {
        let byte =
            |places: &[Option<usize>]| places.iter().rev().fold(0, |bits, place| bits << 1 | u8::from(place.is_some()));
        STANDARD.encode(self.places.chunks(8).map(byte).collect::<Vec<u8>>())
    }

    /// Sixteen bits for each value, from `low` in steps of `step`. The last code means missing.
    pub fn pack<'a>(&self, lists: impl IntoIterator<Item = &'a Vec<f64>>) -> Value {
        let values: Vec<f64> =
            lists.into_iter().flat_map(|list| self.places.iter().flatten().map(|&place| list[place])).collect();
        let [low, high] = extremes(values.iter().copied().filter(|value| value.is_finite()));
        let step = (high - low).max(f64::MIN_POSITIVE) / f64::from(u16::MAX - 1);
        let code = |value: &f64| if value.is_finite() { ((value - low) / step).round() as u16 } else { u16::MAX };
        let bytes: Vec<u8> = values.iter().flat_map(|value| code(value).to_le_bytes()).collect();
        json!({ "low": low, "step": step, "codes": STANDARD.encode(bytes) })
    }

    /// The voxel's indices and the world position of the first sample, and of the next along each axis.
    pub fn corners(&self, mask: &Mask) -> Value {
        let (origin, spacing, grid) = (mask.origin(), mask.spacing(), mask.grid());
        let at = |step: [usize; 3]| {
            grid.to_world(from_fn(|a| origin[a] + (self.corner[a] + self.stride * step[a]) as f64 * spacing[a]))
        };
        let world = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]].map(at);
        json!({ "world": world, "voxel": world.map(|point| grid.voxel_at(point)) })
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
                (100.0 * voxels / self.stride as f64).round() as i64
            })
        }
    }
}
