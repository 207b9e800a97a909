//! The row of a plain spline in a matrix.

use crate::machine::simd::keep_lanes;

/// Plain splines on one element.
pub(crate) const LOCAL: usize = 27;

/// A plain spline overlaps at most 5 × 5 × 5 others, so its row needs no column indices.
pub(super) const STENCIL: usize = 125;
/// Those along x are numbered one after another.
pub(super) const LINE: usize = 5;
pub(super) const ABSENT: u32 = u32::MAX;

pub(super) type Stencil = [f64; STENCIL];

/// The place of local spline `j` in the stencil of local spline `i`.
#[inline(always)]
pub(super) fn slot(i: usize, j: usize) -> usize {
    let offset = |k: usize| k % 3 + 5 * (k / 3 % 3) + 25 * (k / 9);
    STENCIL / 2 + offset(j) - offset(i)
}

/// Adds the row of an element's local spline `test` to that spline's stencil. Its `entry` is asked for by
/// local trial spline.
#[inline(always)]
pub(crate) fn add_row(stencil: &mut Stencil, test: usize, entry: impl Fn([usize; 3]) -> f64) {
    let stencil = &mut stencil[slot(test, 0)..][..STENCIL / 2 + 1];
    for z in 0..3 {
        for y in 0..3 {
            for x in 0..3 {
                stencil[x + 5 * y + 25 * z] += entry([x, y, z]);
            }
            keep_lanes();
        }
    }
}

/// The transpose of [`add_row`], which hands each entry to `take`.
#[inline(always)]
pub(crate) fn read_row(stencil: &Stencil, test: usize, mut take: impl FnMut([usize; 3], f64)) {
    let stencil = &stencil[slot(test, 0)..][..STENCIL / 2 + 1];
    for z in 0..3 {
        for y in 0..3 {
            for x in 0..3 {
                take([x, y, z], stencil[x + 5 * y + 25 * z]);
            }
            keep_lanes();
        }
    }
}

/// Around the floor of a sulcus, one spline meets two copies of another, which would share a place in its stencil. It
/// then needs several stencils. This gives the one that each local spline of each element adds to.
pub(super) fn stencils_needed(plain_of: &[[u32; LOCAL]], splines: usize) -> Vec<[u16; LOCAL]> {
    let mut stencils: Vec<Vec<[u32; STENCIL]>> = vec![Vec::new(); splines];
    let mut number = |plain: &[u32; LOCAL], test: usize| {
        let own = &mut stencils[plain[test] as usize];
        let has_room =
            |stencil: &[u32; STENCIL]| (0..LOCAL).all(|j| [ABSENT, plain[j]].contains(&stencil[slot(test, j)]));
        let number = own.iter().position(has_room).unwrap_or(own.len());
        own.resize(own.len().max(number + 1), [ABSENT; STENCIL]);
        (0..LOCAL).for_each(|j| own[number][slot(test, j)] = plain[j]);
        number as u16
    };
    plain_of.iter().map(|plain| std::array::from_fn(|test| number(plain, test))).collect()
}
