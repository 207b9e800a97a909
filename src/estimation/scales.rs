//! The sizes from which a fit starts. A brain has its own, and those of any other specimen come from its frames.

use std::array::from_fn;

use crate::field::Field;
use crate::geometry::blur::blurred;
use crate::image::Scan;
use crate::math::{Point, add_scaled, linear_index, norm, solve_small};

/// The Gaussian under which derivatives are taken, over the specimen's extent; but at least a voxel.
const SMOOTHING: f64 = 0.03;

/// The least Péclet number over the specimen's extent that the prior of a flow admits: about half that of a mouse brain's.
const LEAST_PECLET: f64 = 10.0;

/// As in a mouse brain: γ h / D over a voxel, the share that is taken up in an experiment, and g over ū.
const BIOT: f64 = 0.3;
const TAKEN_UP: f64 = 0.15;
const THROUGH_FLOW: f64 = 1.0 / 3.0;

/// Tracer that spreads by less than this share of a voxel's square in a whole experiment does not show its D.
const LEAST_SPREAD: f64 = 0.1;

/// A guess of each positive field, and the prior's deviation of each other. All follow the units of length and of time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scales {
    diffusivity: f64,
    /// The uniform velocity that the frames show.
    pub drift: Point,
    speed: f64,
    edge: f64,
    duration: f64,
}

impl Scales {
    /// `None` for a single frame.
    pub fn of(scan: &Scan) -> Option<Self> {
        let times = scan.times();
        let duration = Some(times[times.len() - 1] - times[0]).filter(|&duration| duration > 0.0)?;
        let [edge, extent] = [scan.mask().edge(), scan.mask().extent()];
        let (diffusivity, drift) = uniform_transport(scan, edge.max(SMOOTHING * extent), duration);
        let diffusivity = diffusivity.abs().max(LEAST_SPREAD * edge * edge / duration);
        Some(Self { diffusivity, drift, speed: norm(&drift).max(LEAST_PECLET * diffusivity / extent), edge, duration })
    }

    /// That of the specimen if it has `scales`, and else a brain's.
    pub fn typical(scales: Option<Self>, field: Field) -> f64 {
        match (scales, field) {
            (Some(own), Field::Diffusivity) => own.diffusivity,
            (Some(own), Field::Velocity) => own.speed,
            (Some(own), Field::Clearance) => BIOT * own.diffusivity / own.edge,
            (Some(own), Field::Uptake) => TAKEN_UP / own.duration,
            (Some(own), Field::ThroughFlow) => THROUGH_FLOW * own.speed,
            _ if field.is_positive() => field.declaration().guess,
            _ => field.declaration().deviation,
        }
    }
}

/// The D and the u for which ∂c/∂t = D∇²c − u·∇c holds best, in frames that are smoothed over a `width`. The sums are taken in
/// units of that and of the `duration`.
fn uniform_transport(scan: &Scan, width: f64, duration: f64) -> (f64, Point) {
    let mask = scan.mask();
    let widths: Point = from_fn(|axis| (width / mask.spacing()[axis]).min(mask.shape()[axis] as f64));
    let smoothed = |frame: &Vec<f64>| {
        let mut boxes = [0; 2].map(|_| vec![0.0; mask.shape().iter().product()]);
        for (&cell, &value) in mask.cells().iter().zip(frame).filter(|(_, value)| value.is_finite()) {
            boxes[0][linear_index(mask.shape(), cell)] = value;
            boxes[1][linear_index(mask.shape(), cell)] = 1.0;
        }
        let [sums, weights] = boxes.map(|values| blurred(&values, mask.shape(), widths));
        Vec::from_iter(
            mask.cells().iter().map(|&cell| linear_index(mask.shape(), cell)).map(|at| sums[at] / weights[at]),
        )
    };
    let frames = Vec::from_iter(scan.frames().iter().map(smoothed));
    // Nearer to the surface the Gaussian is cut off, and bends what is straight.
    let layers = (2.0 * width / mask.edge()).ceil() as usize;
    let depths = mask.depths(layers);
    let deepest = depths.iter().copied().max().unwrap_or(0).max(1);

    let mut matrix = [[0.0; 4]; 4];
    let mut right = [0.0; 4];
    for ([before, after], [start, end]) in frames.array_windows().zip(scan.times().array_windows()) {
        for voxel in (0..mask.count()).filter(|&voxel| depths[voxel] == deepest) {
            let mean = |voxel: Option<usize>| voxel.map_or(f64::NAN, |voxel| 0.5 * (before[voxel] + after[voxel]));
            let mut terms = [0.0; 4];
            for axis in (0..3).filter(|&axis| !mask.is_flat()[axis]) {
                let [behind, ahead] = mask.neighbours(voxel, axis).map(mean);
                terms[axis] = 0.5 * (behind - ahead) * widths[axis];
                terms[3] += (behind - 2.0 * mean(Some(voxel)) + ahead) * widths[axis].powi(2);
            }
            let rate = (after[voxel] - before[voxel]) * duration / (end - start);
            if (rate + terms.iter().sum::<f64>()).is_finite() {
                matrix.iter_mut().zip(terms).for_each(|(row, term)| add_scaled(row, term, &terms));
                add_scaled(&mut right, rate, &terms);
            }
        }
    }
    // A direction in which nothing varies gets no flow.
    let ridge = (1e-6 * (0..4).map(|term| matrix[term][term]).sum::<f64>()).max(f64::MIN_POSITIVE);
    (0..4).for_each(|term| matrix[term][term] += ridge);
    let [x, y, z, diffusivity] = solve_small(matrix, right).map(|found| if found.is_finite() { found } else { 0.0 });
    (diffusivity * width * width / duration, [x, y, z].map(|speed| speed * width / duration))
}
