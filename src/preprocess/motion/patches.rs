//! The rigid motion between two frames, whatever the tracer has done between them.
//!
//! The frames are compared in small patches. In each, the later may differ by a linear function of the position, and by
//! multiples of the image, of its square and of its Laplacian: what inflow, a gain, a filling edge and diffusion would
//! bring. Only what is left tells of motion. A patch that leaves more than noise, as where a front crosses it, counts
//! little. The error is the jackknife's over large blocks, since a front misleads only those that it is in.
//!
//! Where the frames show anatomy, that tells of motion in every patch, and the tracer can be trusted less: it gets terms
//! of the next order, and the patches that it disturbs count less still. Without anatomy, the tracer is all there is.

use std::array::from_fn;
use std::collections::{BTreeMap, BTreeSet};

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::estimate::Estimate;
use super::rigid::{Pivot, Rigid};
use crate::image::Mask;
use crate::math::{
    Point, add_scaled, cross, dot, extremes, finite, finite_mean, indices, linear_index, norm, solve_small, sub,
};
use crate::preprocess::smoothed::Smoothed;

/// The samples along a patch's edge. With one more on each side, for differences, they are its lattice.
pub(super) const EDGE: usize = 5;
const LATTICE: [usize; 3] = [EDGE + 2; 3];
const REACH: usize = LATTICE[0] / 2;
const SAMPLES: usize = EDGE.pow(3);
const LEAST_SAMPLES: usize = 40;
const MOST_PATCHES: usize = 192;
const PATCHES_FOR_LIKENESS: usize = 64;

/// The blocks along each axis, and the fewest from which an error can be told.
const BLOCKS: usize = 3;
const LEAST_BLOCKS: usize = 7;

/// The search ends after this many steps, or with one below this share of a sample's spacing. While it has moved
/// by less than its error, this share of the error is enough.
const MOST_STEPS: usize = 10;
const SETTLED: f64 = 0.015;
const WITHIN_ERROR: f64 = 0.2;

/// Slices are thick from this many times the finest edge of a voxel.
const THICK: f64 = 1.9;

/// Keeps a motion that the image cannot show, such as the turn of a ball, near zero.
const RIDGE: f64 = 1e-4;

/// Images are taken to be no more exact than this share of their root mean square.
const LEAST_NOISE: f64 = 1e-3;

// The columns of a patch's regression: the tracer's terms and its finer ones, the motion by each frame's gradient, and
// the change.
const FINER: usize = 7;
const EARLIER: usize = FINER + 9;
const LATER: usize = EARLIER + 6;
const CHANGE: usize = LATER + 6;
const COLUMNS: usize = CHANGE + 1;

type Matrix = [[f64; 6]; 6];

/// A motion, and how well it fits.
#[derive(Clone, Copy)]
pub(super) struct Fitted {
    pub estimate: Estimate,
    /// The mean logarithm of the patches' residual variance.
    pub left: f64,
    /// How many patches both frames had values in.
    pub patches: f64,
}

pub(super) struct Patches {
    pivot: Pivot,
    /// Each in model coordinates, with the number of its block.
    centres: Vec<(Point, usize)>,
    /// From one sample to the next.
    spacing: Point,
    has_anatomy: bool,
    /// Across which axes the scan is too thin to show a motion.
    is_thin: [bool; 3],
}

/// What some patches add to the normal equations.
#[derive(Clone, Copy, Default)]
struct Sums {
    slope: [f64; 6],
    /// By the mean of both frames' gradients. It is never indefinite, and so serves for the steps.
    curvature: Matrix,
    /// By the product of the two, to which noise adds nothing. It serves for the error.
    information: Matrix,
}

/// What one patch says, before it is weighed.
struct Block {
    block: usize,
    sums: Sums,
    /// Of what neither the tracer's terms nor the present motion explain.
    variance: f64,
}

impl Patches {
    /// Over a mask, with samples that are `stride` voxels apart.
    pub fn new(mask: &Mask, pivot: Pivot, stride: usize, has_anatomy: bool, is_thin: [bool; 3]) -> Self {
        let points = mask.centres();
        let depths = mask.depths(REACH);
        let side = EDGE * stride;
        // Of each tile, a voxel at the surface, since the edge of the brain shows motion best; and with anatomy its
        // deepest, since tracer misleads least there.
        let mut tiles = BTreeMap::new();
        for (block, places) in mask.blocks(BLOCKS).into_iter().enumerate() {
            for place in places {
                let cell = mask.cells()[place];
                let off_centre = norm(&cell.map(|index| (index % side) as f64 - (side / 2) as f64));
                let flaws = [Some(usize::from(depths[place] > 0)), has_anatomy.then(|| REACH - depths[place])];
                for (kind, flaw) in flaws.into_iter().flatten().enumerate() {
                    let candidate = (flaw, (100.0 * off_centre) as usize, place, block);
                    let best = tiles.entry((cell.map(|index| index / side), kind)).or_insert(candidate);
                    *best = candidate.min(*best);
                }
            }
        }
        let chosen = BTreeSet::from_iter(tiles.into_values().map(|(_, _, place, block)| (place, block)));
        let mut centres = Vec::from_iter(chosen.into_iter().map(|(place, block)| (points[place], block)));
        centres.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
        centres.truncate(MOST_PATCHES);
        Self { pivot, centres, spacing: mask.spacing().map(|edge| edge * stride as f64), has_anatomy, is_thin }
    }

    /// The motion near `start` that takes the `earlier` frame to the `later`.
    pub fn fit(&self, earlier: &Smoothed, later: &Smoothed, start: Rigid) -> Fitted {
        let at_rest: Vec<Vec<f64>> =
            self.centres.par_iter().map(|&(centre, _)| self.lattice(centre, |point| earlier.at(point))).collect();
        let floor = LEAST_NOISE.powi(2) * finite_mean(at_rest.iter().flatten().map(|value| value * value));
        let edge = self.spacing.iter().product::<f64>().cbrt();
        let mut found =
            Fitted { estimate: Estimate { motion: start, ..Estimate::UNKNOWN }, left: f64::NAN, patches: 0.0 };
        for _ in 0..MOST_STEPS {
            let moving = found.estimate.motion.moving(self.pivot);
            let of_patch = |(&(centre, block), before): (&(Point, usize), &Vec<f64>)| {
                let after = self.lattice(centre, |point| later.at(moving(point)));
                let (sums, variance) = self.sums(centre, before, &after)?;
                Some(Block { block, sums, variance: variance + floor }).filter(|patch| patch.variance > 0.0)
            };
            let patches: Vec<Block> = self.centres.par_iter().zip(&at_rest).filter_map(of_patch).collect();
            let blocks = weighed_by_block(&patches, if self.has_anatomy { 2 } else { 1 });
            let total = Sums::of(&blocks);
            let step = solved(total.curvature, total.ridge(), total.slope);
            if !step.size().is_finite() {
                break;
            }
            let estimate = Estimate { motion: found.estimate.motion.plus(-1.0, step), errors: jackknife(&blocks) };
            let left = finite_mean(patches.iter().map(|patch| patch.variance.ln()));
            found = Fitted { estimate, left, patches: patches.len() as f64 };
            let is_adrift = estimate.motion.plus(-1.0, start).size() < estimate.error()
                && step.size() < WITHIN_ERROR * estimate.error().min(0.5 * edge);
            if is_adrift || step.size() < SETTLED * edge {
                break;
            }
        }
        found.estimate.motion = self.resolved(found.estimate.motion);
        found
    }

    /// Without anatomy, a front that crosses a thick slice looks just like a shift by a part of one. So across such slices only
    /// half of one counts, as a shift or as a tilt.
    fn resolved(&self, motion: Rigid) -> Rigid {
        let [finest, _] = extremes(self.spacing);
        let is_thick = |axis: usize| !self.has_anatomy && self.spacing[axis] > THICK * finest;
        let least = |axis: usize| if is_thick(axis) { 0.5 * self.spacing[axis] } else { 0.0 };
        let beyond = |size: f64, least: f64| if size.abs() < least { 0.0 } else { size };
        Rigid {
            shift: from_fn(|axis| beyond(motion.shift[axis], least(axis))),
            arc: from_fn(|axis| beyond(motion.arc[axis], least((axis + 1) % 3).max(least((axis + 2) % 3)))),
        }
    }

    /// How much better the patches fit their own places after a motion than each other's: the fall of the logarithm of their
    /// variance. It is about zero where the motion is wrong by the size of the anatomy, or there is none.
    pub fn likeness(&self, earlier: &Smoothed, later: &Smoothed, motion: Rigid) -> f64 {
        let variances = self.in_and_out_of_place(earlier, later, motion);
        finite(finite_mean(variances.into_iter().map(|[own, other]| (other / own).ln()))).unwrap_or(0.0)
    }

    /// What a frame would [leave](Fitted::left) beside one of another place. Only noise leaves as little as that without anatomy.
    pub fn texture(&self, frame: &Smoothed) -> f64 {
        finite_mean(self.in_and_out_of_place(frame, frame, Rigid::NONE).into_iter().map(|[_, other]| other.ln()))
    }

    /// The variance of some patches against their own place in the later frame, and against the next patch's.
    fn in_and_out_of_place(&self, earlier: &Smoothed, later: &Smoothed, motion: Rigid) -> Vec<[f64; 2]> {
        let moving = motion.moving(self.pivot);
        let of_patch = |&(centre, _): &(Point, usize)| {
            let before = self.lattice(centre, |point| earlier.at(point));
            let after = self.lattice(centre, |point| later.at(moving(point)));
            let (_, variance) = self.sums(centre, &before, &after)?;
            Some((centre, before, after, variance))
        };
        let patches: Vec<_> = self.centres.par_iter().take(PATCHES_FOR_LIKENESS).filter_map(of_patch).collect();
        let pairs = patches.array_windows().map(|[(centre, before, _, own), (_, _, elsewhere, _)]| {
            self.sums(*centre, before, elsewhere).map(|(_, other)| [*own, other])
        });
        pairs.flatten().collect()
    }

    fn lattice(&self, centre: Point, value: impl Fn(Point) -> f64) -> Vec<f64> {
        indices(LATTICE).map(|node| value(self.position(centre, node))).collect()
    }

    fn position(&self, centre: Point, node: [usize; 3]) -> Point {
        from_fn(|axis| centre[axis] + (node[axis] as f64 - REACH as f64) * self.spacing[axis])
    }

    /// With the patch's residual variance; `None` if too much of it is missing.
    fn sums(&self, centre: Point, before: &[f64], after: &[f64]) -> Option<(Sums, f64)> {
        let mut columns = [[0.0; SAMPLES]; COLUMNS];
        let mut count = 0;
        for row in indices([EDGE; 3]).filter_map(|inner| self.row(centre, inner.map(|index| index + 1), before, after))
        {
            columns.iter_mut().zip(row).for_each(|(column, entry)| column[count] = entry);
            count += 1;
        }
        if count < LEAST_SAMPLES {
            return None;
        }
        remove_tracer(&mut columns);
        let variance = dot(&columns[CHANGE], &columns[CHANGE]) / count as f64;
        let mean: [[f64; SAMPLES]; 6] =
            from_fn(|n| from_fn(|k| 0.5 * (columns[EARLIER + n][k] + columns[LATER + n][k])));
        let gap: [[f64; SAMPLES]; 6] = from_fn(|n| from_fn(|k| columns[LATER + n][k] - mean[n][k]));
        let products = |of: &[[f64; SAMPLES]; 6]| -> Matrix { from_fn(|a| from_fn(|b| dot(&of[a], &of[b]))) };
        let curvature = products(&mean);
        let of_noise = products(&gap);
        let sums = Sums {
            slope: from_fn(|n| dot(&mean[n], &columns[CHANGE])),
            curvature,
            information: from_fn(|a| from_fn(|b| curvature[a][b] - of_noise[a][b])),
        };
        Some((sums, variance))
    }

    fn row(&self, centre: Point, node: [usize; 3], before: &[f64], after: &[f64]) -> Option<[f64; COLUMNS]> {
        let here = linear_index(LATTICE, node);
        let strides = [1, LATTICE[0], LATTICE[0] * LATTICE[1]];
        let position = self.position(centre, node);
        let lever = sub(position, self.pivot.centre).map(|part| part / self.pivot.radius);
        let of_motion = |values: &[f64]| {
            let gradient: Point =
                from_fn(|a| (values[here + strides[a]] - values[here - strides[a]]) / (2.0 * self.spacing[a]));
            // Within a slab, a head can only slide, and turn about the slab's normal.
            let turning = cross(lever, gradient);
            let tilts = |axis: usize| self.is_thin[(axis + 1) % 3] || self.is_thin[(axis + 2) % 3];
            [
                from_fn::<_, 3, _>(|axis| if self.is_thin[axis] { 0.0 } else { gradient[axis] }),
                from_fn(|axis| if tilts(axis) { 0.0 } else { turning[axis] }),
            ]
        };
        let laplacian = |values: &[f64]| -> f64 {
            strides.iter().map(|stride| values[here + stride] + values[here - stride] - 2.0 * values[here]).sum()
        };
        let [x, y, z] = sub(position, centre);
        let image = before[here] + after[here];
        let diffusion = laplacian(before) + if self.has_anatomy { laplacian(after) } else { 0.0 };
        let mut row = [0.0; COLUMNS];
        row[..FINER].copy_from_slice(&[1.0, x, y, z, image, image * image, diffusion]);
        if self.has_anatomy {
            let finer = [x * x, y * y, z * z, x * y, x * z, y * z, x * image, y * image, z * image];
            row[FINER..EARLIER].copy_from_slice(&finer);
        }
        row[EARLIER..LATER].copy_from_slice(of_motion(before).as_flattened());
        row[LATER..CHANGE].copy_from_slice(of_motion(after).as_flattened());
        row[CHANGE] = after[here] - before[here];
        row.iter().sum::<f64>().is_finite().then_some(row)
    }
}

/// Takes the span of the tracer's columns out of the others, by Gram and Schmidt.
fn remove_tracer(columns: &mut [[f64; SAMPLES]; COLUMNS]) {
    for n in 0..EARLIER {
        let (done, rest) = columns.split_at_mut(n + 1);
        let square = dot(&done[n], &done[n]);
        for other in rest.iter_mut().filter(|_| square > 0.0) {
            let share = dot(&done[n], other) / square;
            add_scaled(other, -share, &done[n]);
        }
    }
}

/// The sums of each block that has a patch. A patch counts by the inverse of this `power` of its variance.
fn weighed_by_block(patches: &[Block], power: i32) -> Vec<Sums> {
    let mut blocks: BTreeMap<usize, Sums> = BTreeMap::new();
    for Block { block, sums, variance } in patches {
        blocks.entry(*block).or_default().add(variance.powi(-power), sums);
    }
    blocks.into_values().collect()
}

/// From how far the motion would move without each block.
fn jackknife(blocks: &[Sums]) -> [f64; 2] {
    let total = Sums::of(blocks);
    let moved_by = |block: &Sums| {
        let mut others = total;
        others.add(-1.0, block);
        solved(others.information, total.ridge(), others.slope)
    };
    let moves = Vec::from_iter(blocks.iter().map(moved_by));
    let error = |part: usize| moves.iter().map(|moved| norm(&moved.parts()[part]).powi(2)).sum::<f64>().sqrt();
    from_fn(|part| finite(error(part)).filter(|_| blocks.len() >= LEAST_BLOCKS).unwrap_or(f64::INFINITY))
}

fn solved(mut matrix: Matrix, ridge: f64, right: [f64; 6]) -> Rigid {
    (0..6).for_each(|n| matrix[n][n] += ridge);
    let [x, y, z, a, b, c] = solve_small(matrix, right);
    Rigid { shift: [x, y, z], arc: [a, b, c] }
}

impl Sums {
    fn of(parts: &[Self]) -> Self {
        let mut total = Self::default();
        parts.iter().for_each(|part| total.add(1.0, part));
        total
    }

    fn add(&mut self, factor: f64, other: &Self) {
        add_scaled(&mut self.slope, factor, &other.slope);
        add_scaled(self.curvature.as_flattened_mut(), factor, other.curvature.as_flattened());
        add_scaled(self.information.as_flattened_mut(), factor, other.information.as_flattened());
    }

    fn ridge(&self) -> f64 {
        RIDGE * (0..6).map(|n| self.curvature[n][n]).sum::<f64>()
    }
}
