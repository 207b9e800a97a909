//! Incomplete factorisation A ≈ (D + L) D⁻¹ (D + U) in dense 8 × 8 blocks of `f32`.
//!
//! A step matrix is close to a mass matrix, which this factorisation inverts exactly on a box.
//! Dense blocks need no indices within them, fill vector registers, and keep more of the fill-in
//! than a factorisation entry by entry.

use std::array::from_fn;
use std::ops::Range;

use super::Matrix;
use super::blocks::{Blocks, Triangle, WIDTH};
use crate::math::vectorised;

type Vector = [f32; WIDTH];
/// Columns.
type Block = [Vector; WIDTH];

const ZERO: Block = [[0.0; WIDTH]; WIDTH];

/// Pivots of the unit-diagonal matrix below this are rounding, or a breakdown, and are replaced.
const SMALLEST_PIVOT: f32 = 1e-6;

pub(super) struct BlockIlu {
    lower: Vec<Block>,
    inverse_diagonal: Vec<Block>,
    upper: Vec<Block>,
}

/// Consecutive block rows of the factors, from row `first` on.
struct Rows<'a> {
    first: usize,
    lower: &'a mut [Block],
    inverse_diagonal: &'a mut [Block],
    upper: &'a mut [Block],
}

impl BlockIlu {
    /// Factors S A S + `shift` I, where S is the diagonal matrix `scale`.
    pub fn new(matrix: &Matrix, scale: &[f64], shift: f32) -> Self {
        let blocks = matrix.pattern.blocks();
        let mut factors = Self::zeros(blocks);
        let [near, far, separator] = blocks.parts.clone();
        let factor = |mut storage: Rows, rows: Range<usize>| {
            vectorised(
                #[inline(always)]
                || storage.factor(matrix, scale, shift, rows),
            )
        };
        let (near_lower, far_lower) = factors.lower.split_at_mut(blocks.lower.starts[far.start]);
        let (near_upper, far_upper) = factors.upper.split_at_mut(blocks.upper.starts[far.start]);
        let (near_diagonal, far_diagonal) = factors.inverse_diagonal.split_at_mut(far.start);
        rayon::join(
            || factor(Rows { first: 0, lower: near_lower, inverse_diagonal: near_diagonal, upper: near_upper }, near),
            || {
                factor(
                    Rows { first: far.start, lower: far_lower, inverse_diagonal: far_diagonal, upper: far_upper },
                    far,
                )
            },
        );
        let Self { lower, inverse_diagonal, upper } = &mut factors;
        factor(Rows { first: 0, lower, inverse_diagonal, upper }, separator);
        factors
    }

    fn zeros(blocks: &Blocks) -> Self {
        Self {
            lower: vec![ZERO; blocks.lower.columns.len()],
            inverse_diagonal: vec![ZERO; blocks.members.len()],
            upper: vec![ZERO; blocks.upper.columns.len()],
        }
    }

    /// The factors of the transposed matrix, laid out so that its sweeps also read memory in order.
    pub fn transposed(&self, blocks: &Blocks) -> Self {
        let flip = |block: &Block| -> Block { from_fn(|j| from_fn(|i| block[i][j])) };
        let mirror = |to: &Triangle, from: &Triangle, values: &[Block]| -> Vec<Block> {
            let mut next = from.starts.clone();
            let mirrored = |&column: &u32| {
                next[column as usize] += 1;
                flip(&values[next[column as usize] - 1])
            };
            to.columns.iter().map(mirrored).collect()
        };
        let (lower, upper) = rayon::join(
            || mirror(&blocks.lower, &blocks.upper, &self.upper),
            || mirror(&blocks.upper, &blocks.lower, &self.lower),
        );
        Self { lower, inverse_diagonal: self.inverse_diagonal.iter().map(flip).collect(), upper }
    }

    pub fn solve(&self, blocks: &Blocks, b: &[f64]) -> Vec<f64> {
        let mut x = vec![[0.0; WIDTH]; blocks.members.len()];
        blocks.slots.iter().zip(b).for_each(|(&slot, &b)| x.as_flattened_mut()[slot as usize] = b as f32);
        let [near, far, separator] = blocks.parts.clone();
        // Each half reads only itself and the separator, so the far one can work on a copy.
        let both_halves = |x: &mut Vec<Vector>, sweep: &(dyn Fn(&mut [Vector], Range<usize>) + Sync)| {
            let mut copy = x.clone();
            rayon::join(|| sweep(x, near.clone()), || sweep(&mut copy, far.clone()));
            x[far.clone()].copy_from_slice(&copy[far.clone()]);
        };
        both_halves(&mut x, &|x, rows| self.forward(blocks, x, rows));
        self.forward(blocks, &mut x, separator.clone());
        self.backward(blocks, &mut x, separator);
        both_halves(&mut x, &|x, rows| self.backward(blocks, x, rows));
        blocks.slots.iter().map(|&slot| f64::from(x.as_flattened()[slot as usize])).collect()
    }

    fn forward(&self, blocks: &Blocks, x: &mut [Vector], rows: Range<usize>) {
        vectorised(
            #[inline(always)]
            || {
                for row in rows {
                    let rest = minus(x[row], row_product(&blocks.lower, &self.lower, row, x));
                    x[row] = product(&self.inverse_diagonal[row], &rest);
                }
            },
        )
    }

    fn backward(&self, blocks: &Blocks, x: &mut [Vector], rows: Range<usize>) {
        vectorised(
            #[inline(always)]
            || {
                for row in rows.rev() {
                    let later = row_product(&blocks.upper, &self.upper, row, x);
                    x[row] = minus(x[row], product(&self.inverse_diagonal[row], &later));
                }
            },
        )
    }
}

impl Rows<'_> {
    #[inline(always)]
    fn factor(&mut self, matrix: &Matrix, scale: &[f64], shift: f32, rows: Range<usize>) {
        let blocks = matrix.pattern.blocks();
        let local = |triangle: &Triangle, row: usize| {
            let (span, offset) = (triangle.span(row..row + 1), triangle.starts[self.first]);
            span.start - offset..span.end - offset
        };
        // The block row being eliminated, and the place in it of each block column.
        let mut work: Vec<Block> = Vec::new();
        let mut place = vec![usize::MAX; blocks.members.len()];
        for row in rows {
            let (earlier, later) = (blocks.lower.row(row), blocks.upper.row(row));
            let columns = || earlier.iter().copied().chain([row as u32]).chain(later.iter().copied());
            columns().enumerate().for_each(|(k, column)| place[column as usize] = k);
            let diagonal = earlier.len();
            work.clear();
            work.resize(diagonal + 1 + later.len(), ZERO);
            for (i, &unknown) in blocks.members[row].iter().enumerate() {
                let unknown = unknown as usize;
                for (column, value) in matrix.row(unknown) {
                    let slot = blocks.slots[column] as usize;
                    let entry = scale[unknown] * value * scale[column];
                    work[place[slot / WIDTH]][slot % WIDTH][i] = flush(entry as f32);
                }
            }
            for (i, column) in work[diagonal].iter_mut().enumerate() {
                column[i] += if i < blocks.members[row].len() { shift } else { 1.0 };
            }

            for (k, &pivot) in earlier.iter().enumerate() {
                let pivot = pivot as usize;
                let mut multiplier = ZERO;
                work[k].as_flattened_mut().iter_mut().for_each(|x| *x = flush(*x));
                for (column, inverse) in multiplier.iter_mut().zip(&self.inverse_diagonal[pivot - self.first]) {
                    *column = product(&work[k], inverse);
                }
                for (&column, block) in blocks.upper.row(pivot).iter().zip(&self.upper[local(&blocks.upper, pivot)]) {
                    if let Some(target) = work.get_mut(place[column as usize]) {
                        for j in 0..WIDTH {
                            target[j] = minus(target[j], product(&multiplier, &block[j]));
                        }
                    }
                }
            }
            work[diagonal..].as_flattened_mut().as_flattened_mut().iter_mut().for_each(|x| *x = flush(*x));
            self.lower[local(&blocks.lower, row)].copy_from_slice(&work[..diagonal]);
            self.inverse_diagonal[row - self.first] = inverse(work[diagonal]);
            self.upper[local(&blocks.upper, row)].copy_from_slice(&work[diagonal + 1..]);
            columns().for_each(|column| place[column as usize] = usize::MAX);
        }
    }
}

/// Drops entries far below single precision, whose products would be slow subnormal numbers.
#[inline(always)]
fn flush(entry: f32) -> f32 {
    if entry.abs() < 1e-10 { 0.0 } else { entry }
}

#[inline(always)]
fn minus(mut a: Vector, b: Vector) -> Vector {
    for i in 0..WIDTH {
        a[i] -= b[i];
    }
    a
}

#[inline(always)]
fn product(block: &Block, x: &Vector) -> Vector {
    let mut sum = [0.0; WIDTH];
    for i in 0..WIDTH {
        let pair = |j: usize| block[j][i] * x[j] + block[j + 1][i] * x[j + 1];
        sum[i] = (pair(0) + pair(2)) + (pair(4) + pair(6));
    }
    sum
}

#[inline(always)]
fn row_product(triangle: &Triangle, values: &[Block], row: usize, x: &[Vector]) -> Vector {
    let mut sum = [0.0; WIDTH];
    for (&column, block) in triangle.row(row).iter().zip(&values[triangle.span(row..row + 1)]) {
        let term = product(block, &x[column as usize]);
        for i in 0..WIDTH {
            sum[i] += term[i];
        }
    }
    sum
}

/// Gauss–Jordan elimination in place, by columns.
#[inline(always)]
fn inverse(mut block: Block) -> Block {
    for k in 0..WIDTH {
        let pivot = block[k][k].abs().max(SMALLEST_PIVOT);
        block[k][k] = 1.0;
        block[k] = block[k].map(|entry| entry / pivot);
        for j in (0..WIDTH).filter(|&j| j != k) {
            let factor = std::mem::take(&mut block[j][k]);
            block[j] = minus(block[j], block[k].map(|entry| factor * entry));
        }
    }
    block.map(|column| column.map(flush))
}
