//! The contractions of sum factorisation, on a batch of elements at once.

use crate::machine::simd::Isa;
use crate::ops::cells::{Lanes, Table};

/// `P` numbers along each axis, the first fastest.
pub(super) type Cube<const P: usize> = [[[Lanes; P]; P]; P];

#[inline(always)]
pub(super) fn flat<const P: usize>(cube: &Cube<P>) -> &[Lanes] {
    cube.as_flattened().as_flattened()
}

#[inline(always)]
pub(super) fn flat_mut<const P: usize>(cube: &mut Cube<P>) -> &mut [Lanes] {
    cube.as_flattened_mut().as_flattened_mut()
}

/// Applies the table along the fastest axis of `from`, and adds the result to `to` as its slowest
/// axis. Three contractions thus transform a cube and restore the order of its axes.
#[inline(always)]
pub(super) fn contract<const IN: usize, const OUT: usize>(
    isa: impl Isa,
    table: &Table<IN, OUT>,
    from: &[Lanes],
    to: &mut [Lanes],
) {
    let lines = from.as_chunks::<IN>().0;
    for (weights, to) in table.iter().zip(to.chunks_exact_mut(lines.len())) {
        for (line, to) in lines.iter().zip(to) {
            let mut sum = *to;
            for k in 0..IN {
                sum.add_product(isa, weights[k], line[k]);
            }
            *to = sum;
        }
    }
}

/// The transpose of [`contract`].
#[inline(always)]
pub(super) fn spread<const IN: usize, const OUT: usize>(
    isa: impl Isa,
    table: &Table<IN, OUT>,
    from: &[Lanes],
    to: &mut [Lanes],
) {
    let lines = to.as_chunks_mut::<IN>().0;
    let count = lines.len();
    let from = &from[..OUT * count];
    for (r, line) in lines.iter_mut().enumerate() {
        let mut sums = *line;
        for (o, weights) in table.iter().enumerate() {
            let value = from[o * count + r];
            for k in 0..IN {
                sums[k].add_product(isa, weights[k], value);
            }
        }
        *line = sums;
    }
}

/// [`contract`] along all three axes.
#[inline(always)]
pub(super) fn contract_cube<const IN: usize, const OUT: usize>(
    isa: impl Isa,
    tables: [&Table<IN, OUT>; 3],
    from: &[Lanes],
    to: &mut [Lanes],
) {
    let mut once = [[[Lanes::ZERO; IN]; IN]; OUT];
    let mut twice = [[[Lanes::ZERO; IN]; OUT]; OUT];
    contract(isa, tables[0], from, once.as_flattened_mut().as_flattened_mut());
    contract(isa, tables[1], once.as_flattened().as_flattened(), twice.as_flattened_mut().as_flattened_mut());
    contract(isa, tables[2], twice.as_flattened().as_flattened(), to);
}

/// The transpose of [`contract_cube`].
#[inline(always)]
pub(super) fn spread_cube<const IN: usize, const OUT: usize>(
    isa: impl Isa,
    tables: [&Table<IN, OUT>; 3],
    from: &[Lanes],
    to: &mut [Lanes],
) {
    let mut twice = [[[Lanes::ZERO; IN]; OUT]; OUT];
    let mut once = [[[Lanes::ZERO; IN]; IN]; OUT];
    spread(isa, tables[2], from, twice.as_flattened_mut().as_flattened_mut());
    spread(isa, tables[1], twice.as_flattened().as_flattened(), once.as_flattened_mut().as_flattened_mut());
    spread(isa, tables[0], once.as_flattened().as_flattened(), to);
}
