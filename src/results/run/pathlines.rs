//! The paths along which the fitted flow would carry a particle.

use crate::image::{Image, Mask};
use crate::math::{Point, norm, quantile};

const SEEDS: usize = 400;

/// A path ends after this many steps of half a voxel.
const MAX_STEPS: usize = 400;

/// World positions, each with the speed there.
pub(super) type Pathline = Vec<(Point, f64)>;

/// Paths over `duration` minutes from voxels spread through the mask.
pub(super) fn pathlines(mask: &Mask, velocity: &Image, duration: f64) -> Vec<Pathline> {
    let voxels: Vec<[usize; 3]> = mask.voxels().collect();
    // Multiples of the golden ratio fall evenly, and in step with no row of voxels.
    let golden = (5f64.sqrt() - 1.0) / 2.0;
    let seeds =
        (0..SEEDS.min(voxels.len())).map(|n| voxels[((n as f64 * golden).fract() * voxels.len() as f64) as usize]);
    seeds
        .map(|voxel| follow(mask, velocity, mask.grid().world(voxel), duration))
        .filter(|path| path.len() > 1)
        .collect()
}

/// The path from one point, by the midpoint rule.
fn follow(mask: &Mask, velocity: &Image, mut point: Point, duration: f64) -> Pathline {
    let reach = 0.5 * quantile(mask.grid().voxel_size(), 0.0);
    let flow = |point: Point| -> Point { [0, 1, 2].map(|axis| velocity.interpolate(axis, point)) };
    let moved =
        |point: Point, time: f64, flow: Point| -> Point { [0, 1, 2].map(|axis| point[axis] + time * flow[axis]) };
    let mut path = Pathline::new();
    let mut minutes_left = duration;
    while path.len() < MAX_STEPS && mask.contains(point) {
        let here = flow(point);
        let speed = norm(&here);
        path.push((point, speed));
        if minutes_left <= 0.0 || speed == 0.0 {
            break;
        }
        let step = (reach / speed).min(minutes_left);
        point = moved(point, step, flow(moved(point, 0.5 * step, here)));
        minutes_left -= step;
    }
    path
}

/// MRtrix's track format: a text header, then single-precision points, with NaN after each track
/// and infinity after the last.
pub(super) fn tck(paths: &[Pathline]) -> Vec<u8> {
    const OFFSET: usize = 128;
    let mut bytes =
        format!("mrtrix tracks\ndatatype: Float32LE\ncount: {}\nfile: . {OFFSET}\nEND\n", paths.len()).into_bytes();
    bytes.resize(OFFSET, 0);
    let points = paths.iter().flat_map(|path| path.iter().map(|&(point, _)| point).chain([[f64::NAN; 3]]));
    bytes.extend(points.chain([[f64::INFINITY; 3]]).flatten().flat_map(|value| (value as f32).to_le_bytes()));
    bytes
}
