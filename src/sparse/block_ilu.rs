//! Incomplete factorisation A ≈ (D + L) D⁻¹ (D + U) in dense 8 × 8 blocks.
//!
//! A step matrix is close to a mass matrix, which this factorisation inverts exactly on a box.
//! Dense blocks need no indices within them, fill vector registers, and keep more of the fill-in
//! than a factorisation entry by entry.

use std::array::from_fn;

use rayon::prelude::*;

use super::blocks::{Blocks, Part, WIDTH, borders};
use super::pattern::STRIP;
use super::single_precision::SinglePrecisionMatrix;
use super::tiles::{Block, Triangle, Vector, ZERO, flipped, inverse, plus, plus_product};
use crate::machine::simd::{Isa, vectorised};

pub(super) struct BlockIlu {
    slabs: Vec<Factors>,
    separators: Vec<Factors>,
}

/// The columns of L, the blocks of D and the rows of U that belong to a [`Part`]'s own blocks.
struct Factors {
    lower: Triangle,
    inverse_diagonal: Vec<Block>,
    upper: Triangle,
}

impl BlockIlu {
    /// Factors A, with a shift added to each entry of its diagonal.
    pub fn new(matrix: &SinglePrecisionMatrix, blocks: &Blocks, shifts: &[f32]) -> Self {
        let (slabs, updates): (Vec<_>, Vec<_>) =
            blocks.slabs.par_iter().map(|slab| Factors::new(matrix, shifts, slab, &[])).unzip();
        let separator = |(k, part): (usize, &Part)| {
            let from_before = &updates[k][updates[k].len() - part.couplings()..];
            Factors::new(matrix, shifts, part, &[from_before, &updates[k + 1]]).0
        };
        Self { slabs, separators: blocks.separators.par_iter().enumerate().map(separator).collect() }
    }

    /// The factors of the transposed matrix, laid out so that its sweeps also read memory in order.
    pub fn transposed(&self) -> Self {
        let transposed = |parts: &[Factors]| parts.par_iter().map(Factors::transposed).collect();
        Self { slabs: transposed(&self.slabs), separators: transposed(&self.separators) }
    }

    pub fn solve(&self, blocks: &Blocks, b: &[f64]) -> Vec<f64> {
        let mut slabs: Vec<Vec<Vector>> =
            self.slabs.par_iter().zip(&blocks.slabs).map(|(factors, slab)| factors.forward(slab.gather(b))).collect();

        let separator = |(k, part): (usize, &Part)| {
            let from_before = &slabs[k][slabs[k].len() - part.own..];
            let from_after = &slabs[k + 1][blocks.slabs[k + 1].own..];
            let mut x = part.gather(b);
            for ((sum, before), after) in x.iter_mut().zip(from_before).zip(from_after) {
                *sum = from_fn(|i| sum[i] + before[i] + after[i]);
            }
            let mut x = self.separators[k].forward(x);
            self.separators[k].backward(&mut x);
            x
        };
        let separators: Vec<Vec<Vector>> = blocks.separators.par_iter().enumerate().map(separator).collect();

        slabs.par_iter_mut().enumerate().for_each(|(k, x)| {
            x.truncate(blocks.slabs[k].own);
            x.extend(separators[borders(k, separators.len())].iter().flatten());
            self.slabs[k].backward(x);
        });
        let entry = |&[slab, place]: &[u32; 2]| f64::from(slabs[slab as usize].as_flattened()[place as usize]);
        blocks.slots.par_iter().with_min_len(1 << 13).map(entry).collect()
    }
}

impl Factors {
    /// Eliminates a part's own blocks, once `updates` are added to them. Also gives what that adds to
    /// the blocks among its border, row by row.
    fn new(matrix: &SinglePrecisionMatrix, shifts: &[f32], part: &Part, updates: &[&[Block]]) -> (Self, Vec<Block>) {
        let capacity = part.couplings() / 2;
        let [lower, upper] = [capacity; 2].map(Triangle::with_capacity);
        let mut factors = Self { lower, inverse_diagonal: Vec::with_capacity(part.own), upper };
        // The block row being eliminated, and the place in it of each block column.
        let mut work = Vec::new();
        let mut place = vec![usize::MAX; part.members.len()];

        let mut updated = 0;
        let mut border = Vec::new();
        let mut offsets = vec![u32::MAX; matrix.pattern.size() + 2 * STRIP];
        vectorised!(|isa| {
            for (row, columns) in part.neighbours.iter().enumerate() {
                columns.iter().enumerate().for_each(|(k, &column)| place[column as usize] = k);
                work.clear();
                work.resize(columns.len(), ZERO);
                load_row(matrix, part, row, &mut offsets, &mut work);
                if row < part.own {
                    for (i, &unknown) in part.members[row].iter().enumerate() {
                        work[place[row]][i][i] += shifts.get(unknown as usize).unwrap_or(&1.0);
                    }
                }
                for updates in updates {
                    let entries = work.as_flattened_mut().as_flattened_mut().iter_mut();
                    entries.zip(updates[updated..].as_flattened().as_flattened()).for_each(|(sum, x)| *sum += x);
                }
                updated += columns.len();

                let earlier = columns.partition_point(|&column| (column as usize) < row.min(part.own));
                for (k, &pivot) in columns[..earlier].iter().enumerate() {
                    factors.eliminate(isa, pivot, k, &place, &mut work);
                }
                if row < part.own {
                    factors.inverse_diagonal.push(inverse(isa, work[earlier]));
                    for (&column, block) in columns.iter().zip(&work).skip(earlier + 1) {
                        factors.upper.push(column, block);
                    }
                } else {
                    border.extend_from_slice(&work[earlier..]);
                }
                factors.lower.end_row();
                factors.upper.end_row();
                columns.iter().for_each(|&column| place[column as usize] = usize::MAX);
            }
        });
        (factors, border)
    }

    /// Moves block `k` of a row into L, and takes the matching multiple of the pivot's row from the others.
    #[inline(always)]
    fn eliminate(&mut self, isa: impl Isa, pivot: u32, k: usize, place: &[usize], work: &mut [Block]) {
        let Some(stored) = self.lower.push(pivot, &work[k]) else { return };
        let block = self.lower.block(isa, stored);
        let mut multiplier = ZERO;
        for (column, inverse) in multiplier.iter_mut().zip(&self.inverse_diagonal[pivot as usize]) {
            *column = plus(isa, ZERO[0], -1.0, plus_product(isa, ZERO[0], &block, inverse));
        }
        for stored in self.upper.row(pivot as usize) {
            if let Some(target) = work.get_mut(place[self.upper.column(stored)]) {
                self.upper.add_product_to(isa, target, &multiplier, stored);
            }
        }
    }

    fn transposed(&self) -> Self {
        vectorised!(|_| Self {
            lower: self.upper.transposed(),
            inverse_diagonal: self.inverse_diagonal.iter().map(flipped).collect(),
            upper: self.lower.transposed(),
        })
    }

    /// Leaves in the border what the own blocks add to the separator's right-hand side.
    fn forward(&self, mut x: Vec<Vector>) -> Vec<Vector> {
        vectorised!(|isa| {
            for row in 0..x.len() {
                let rest = plus(isa, x[row], -1.0, self.lower.row_product::<false>(isa, row, &x));
                x[row] = if let Some(inverse) = self.inverse_diagonal.get(row) {
                    plus_product(isa, ZERO[0], inverse, &rest)
                } else {
                    rest
                };
            }
        });
        x
    }

    fn backward(&self, x: &mut [Vector]) {
        vectorised!(|isa| {
            for (row, inverse) in self.inverse_diagonal.iter().enumerate().rev() {
                let later = self.upper.row_product::<true>(isa, row, x);
                x[row] = plus(isa, x[row], -1.0, plus_product(isa, ZERO[0], inverse, &later));
            }
        })
    }
}

/// Writes a block row of the matrix, less the entries among the border, which are the separator's.
/// `offsets` is room for the place in that row of each column of a padded vector.
fn load_row(matrix: &SinglePrecisionMatrix, part: &Part, row: usize, offsets: &mut [u32], work: &mut [Block]) {
    let loaded = part.neighbours[row].iter().take_while(|&&column| row < part.own || (column as usize) < part.own);
    let mark = |offsets: &mut [u32], is_set: bool| {
        for (k, &column) in loaded.clone().enumerate() {
            for (j, &unknown) in part.members[column as usize].iter().enumerate() {
                if let Some(offset) = offsets[STRIP - 1..].get_mut(unknown as usize) {
                    *offset = if is_set { (WIDTH * k + j) as u32 } else { u32::MAX };
                }
            }
        }
    };
    mark(offsets, true);
    let pattern = &*matrix.pattern;
    let values = matrix.values.as_chunks::<STRIP>().0;
    let columns = work.as_flattened_mut();
    for (i, &unknown) in part.members[row].iter().enumerate().filter(|(_, unknown)| **unknown != Part::NONE) {
        let (span, lane) = pattern.lane(unknown as usize);
        for (&diagonal, values) in pattern.diagonals[span.clone()].iter().zip(&values[span]) {
            if let Some(column) = columns.get_mut(offsets[diagonal as usize + lane] as usize) {
                column[i] = values[lane];
            }
        }
    }
    mark(offsets, false);
}
