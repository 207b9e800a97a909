//! Sums element matrices into a matrix over the THB functions.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Basis, LOCAL};
use crate::machine::parallel::filled;
use crate::machine::simd::keep_lanes;
use crate::sparse::{Matrix, Pattern, row_of};

/// A plain spline overlaps at most 5 × 5 × 5 others, so its row needs no column indices.
const STENCIL: usize = 125;
/// Those along x are numbered one after another.
const LINE: usize = 5;
const ABSENT: u32 = u32::MAX;

type Stencil = [f64; STENCIL];

/// The place of local spline `j` in the stencil of local spline `i`.
#[inline(always)]
fn slot(i: usize, j: usize) -> usize {
    let offset = |k: usize| k % 3 + 5 * (k / 3 % 3) + 25 * (k / 9);
    STENCIL / 2 + offset(j) - offset(i)
}

/// Which functions share an element.
pub(crate) struct Coupling {
    pub pattern: Arc<Pattern>,
    /// For each line of each plain spline's stencil, the plain spline that its last place stands for.
    line_ends: Vec<[u32; STENCIL / LINE]>,
    /// The plain splines that each function shares an element with.
    reaches: Vec<Vec<Range<u32>>>,
    /// The THB function that a plain spline stands for alone, if any.
    sole_function: Vec<u32>,
}

impl Coupling {
    pub fn new(basis: &Basis) -> Self {
        let mut neighbours = vec![[ABSENT; STENCIL]; basis.plain_size()];
        for plain in &basis.plain_of {
            for (i, &row) in plain.iter().enumerate() {
                (0..LOCAL).for_each(|j| neighbours[row as usize][slot(i, j)] = plain[j]);
            }
        }
        let functions_of =
            |plain: u32| &basis.truncation.indices()[basis.truncation.indptr().outer_inds_sz(plain as usize)];
        let couple = |seen_by: &mut [Vec<usize>; 2], function: usize| {
            let [plain_seen, function_seen] = seen_by;
            let first_time =
                |seen: &mut Vec<usize>, k: u32| std::mem::replace(&mut seen[k as usize], function) != function;
            let own = basis.truncation_transposed.outer_view(function).expect("a row for each function");
            let mut reach: Vec<u32> = (own.indices().iter().flat_map(|&plain| neighbours[plain as usize]))
                .filter(|&plain| plain != ABSENT && first_time(plain_seen, plain))
                .collect();
            reach.sort_unstable();
            let mut row: Vec<u32> = (reach.iter().flat_map(|&plain| functions_of(plain).iter().copied()))
                .filter(|&other| first_time(function_seen, other))
                .collect();
            row.sort_unstable();
            (row, reach.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u32).collect())
        };
        let unseen = || [basis.plain_size(), basis.size()].map(|size| vec![usize::MAX; size]);
        let (rows, reaches) = (0..basis.size()).into_par_iter().with_min_len(512).map_init(unseen, couple).collect();

        let centres = (basis.functions.iter())
            .map(|f| from_fn(|axis| (f64::from(f.index[axis]) - 0.5) / f64::from(1 << f.level)))
            .collect();
        let levels = basis.functions.iter().map(|function| function.level).collect();
        let sole_function = (0..basis.plain_size() as u32)
            .map(|plain| if let [function] = functions_of(plain) { *function } else { ABSENT })
            .collect();
        // An empty line holds zeros, and may end anywhere.
        let line_end = |line: &[u32; LINE]| {
            line.iter().rev().zip(0..).find(|(plain, _)| **plain != ABSENT).map_or(0, |(plain, gap)| plain + gap)
        };
        let line_ends = neighbours.iter().map(|stencil| from_fn(|k| line_end(&stencil.as_chunks().0[k]))).collect();
        Self { pattern: Arc::new(Pattern::new(rows, centres, levels)), line_ends, reaches, sole_function }
    }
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

/// A running sum of element matrices.
pub(crate) struct ElementSum<'a> {
    basis: &'a Basis,
    coupling: &'a Coupling,
    /// One for each plain spline.
    pub rows: Vec<Stencil>,
}

impl<'a> ElementSum<'a> {
    pub(super) fn new(basis: &'a Basis, coupling: &'a Coupling) -> Self {
        Self { basis, coupling, rows: filled([0.0; STENCIL], basis.plain_size()) }
    }

    /// Tᵀ A T, where A is the sum over plain splines and T the truncation.
    pub fn finish(self, symmetric: bool) -> Matrix {
        let basis = self.basis;
        let coupling = self.coupling;
        // One row of Tᵀ A, with room for the lines that stick out; all zero between rows.
        let scratch = || vec![0.0; basis.plain_size() + 2 * LINE];
        Matrix::from_rows(&coupling.pattern, symmetric, scratch, |by_plain, function, by_function| {
            for (plain, weight) in row_of(&basis.truncation_transposed, function) {
                for (&end, line) in coupling.line_ends[plain].iter().zip(self.rows[plain].as_chunks::<LINE>().0) {
                    let sums = by_plain[end as usize..].first_chunk_mut::<LINE>().expect("room for a line");
                    *sums = from_fn(|k| sums[k] + weight * line[k]);
                }
            }
            for run in &coupling.reaches[function] {
                let run = run.start as usize..run.end as usize;
                let values = by_plain[LINE - 1..][run.clone()].iter_mut().map(std::mem::take);
                for ((plain, &sole), value) in run.clone().zip(&coupling.sole_function[run]).zip(values) {
                    match by_function.get_mut(sole as usize) {
                        Some(sum) => *sum += value,
                        None => row_of(&basis.truncation, plain)
                            .for_each(|(column, weight)| by_function[column] += weight * value),
                    }
                }
            }
        })
    }
}
