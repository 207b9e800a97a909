//! Whether an atlas was registered to a scan: by the mask, and by the anatomy.

use std::array::from_fn;

use crate::image::{Marks, Mask};
use crate::input::Labels;
use crate::math::{extremes, finite, finite_mean, indices, quantile};

/// An atlas may label a part of the brain, or more than the brain. But it lies elsewhere if it does both by this share,
/// beyond a voxel.
const MOST_ASTRAY: f64 = 0.05;

/// The borders of fewer regions could meet an edge by chance.
const LEAST_REGIONS: usize = 10;

/// An atlas is tried at shifts of up to so many voxels, on at most so many faces between its regions.
const REACH: usize = 4;
const MOST_FACES: usize = 20_000;

/// A place stands out if the edges at the borders are stronger than at the usual place by so many deviations.
/// Chance gives the best of all places about three.
const STANDS_OUT: f64 = 5.0;

/// A voxel by its indices in the mask's box, and the axis of one of its faces.
type Face = ([usize; 3], usize);

/// What speaks against the labels. `anatomy` is an image without tracer in the voxels of the mask.
pub(super) fn misalignment(labels: &Labels, mask: &Mask, anatomy: &[f64]) -> Option<String> {
    let own = labels.on(mask);
    beside_mask(labels, mask, &own).or_else(|| beside_anatomy(mask, &own, anatomy))
}

fn beside_mask(labels: &Labels, mask: &Mask, own: &[i64]) -> Option<String> {
    let covered = Marks::of_those(mask, |place| own[place] != 0).dilated();
    let bare = Marks::of(mask).without(&covered).count() as f64 / mask.count() as f64;
    let widened = Marks::of(mask).dilated().to_mask()?;
    let outside = finite_mean(labels.places().map(|world| f64::from(!widened.contains(world))));
    (bare.min(outside) > MOST_ASTRAY).then(|| {
        format!("{:.0}% of them lie outside the mask, and {:.0}% of the mask has none", 100.0 * outside, 100.0 * bare)
    })
}

/// The borders of regions should meet the image's edges. They are in doubt if they meet them far better somewhere else.
fn beside_anatomy(mask: &Mask, own: &[i64], anatomy: &[f64]) -> Option<String> {
    if std::collections::HashSet::<&i64>::from_iter(own).len() < LEAST_REGIONS {
        return None;
    }
    // The brain's surface would outshine all other edges.
    let depths = mask.depths(3);
    let across = |place: usize, axis: usize| {
        mask.neighbours(place, axis)[1].filter(|&next| depths[place].min(depths[next]) >= 2)
    };
    let faces = || (0..mask.count()).flat_map(|place| [0, 1, 2].map(|axis| (place, axis)));
    let steps = Vec::from_iter(
        faces()
            .map(|(place, axis)| across(place, axis).map_or(f64::NAN, |next| (anatomy[next] - anatomy[place]).abs())),
    );
    // Nor may a vessel.
    let strongest = finite(quantile(steps.iter().copied(), 0.9))?;
    // An edge is a step beyond those before and behind it. A smooth slope, as of a coil's gain, has none.
    let step = |place: Option<usize>, axis: usize| {
        place.map_or(f64::NAN, |place| steps[3 * place + axis].clamp(0.0, strongest))
    };
    let edges = Vec::from_iter(faces().map(|(place, axis)| {
        let [before, behind] = mask.neighbours(place, axis);
        step(Some(place), axis) - 0.5 * (step(before, axis) + step(behind, axis))
    }));
    let borders = faces().filter(|&(place, axis)| across(place, axis).is_some_and(|next| own[next] != own[place]));
    let borders = Vec::from_iter(borders.map(|(place, axis)| (mask.cells()[place], axis)));
    let strength = |moved: &dyn Fn(Face) -> [usize; 3]| {
        let some = borders.iter().step_by(borders.len().div_ceil(MOST_FACES).max(1));
        finite_mean(some.filter_map(|&face| Some(edges[3 * mask.place(moved(face))? + face.1])))
    };

    let shifted = |shift: [usize; 3]| {
        let is_near = shift.iter().all(|along| along.abs_diff(REACH) <= 1);
        (is_near, strength(&|(cell, _)| from_fn(|axis| (cell[axis] + shift[axis]).wrapping_sub(REACH))))
    };
    let mirrored = |mirror: usize| {
        let ends: f64 = extremes(mask.cells().iter().map(|cell| cell[mirror] as f64)).iter().sum();
        strength(&|(mut cell, axis)| {
            cell[mirror] = (ends as usize).wrapping_sub(cell[mirror] + usize::from(axis == mirror));
            cell
        })
    };
    let (near, far): (Vec<_>, Vec<_>) = indices([2 * REACH + 1; 3]).map(shifted).partition(|&(is_near, _)| is_near);
    let far = Vec::from_iter(
        far.into_iter().map(|pair| pair.1).chain([0, 1, 2].map(mirrored)).filter(|mean| mean.is_finite()),
    );
    let usual = quantile(far.iter().copied(), 0.5);
    let deviation = 1.48 * quantile(far.iter().map(|mean| (mean - usual).abs()), 0.5);
    let [here, elsewhere] =
        [extremes(near.into_iter().map(|pair| pair.1)), extremes(far)].map(|[_, best]| best - usual);
    (elsewhere > STANDS_OUT * deviation && elsewhere > 2.0 * here)
        .then(|| "their borders meet the edges of the first frame far better if they are shifted or mirrored".into())
}
