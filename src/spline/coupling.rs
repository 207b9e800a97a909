//! Sums element matrices into a matrix over the THB functions.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Basis, LOCAL};
use crate::sparse::{Matrix, Pattern};

/// A plain spline overlaps at most 5 × 5 × 5 others, so its row needs no column indices.
const STENCIL: usize = 125;
const ABSENT: u32 = u32::MAX;

/// The place of local spline `j` in the stencil of local spline `i`.
#[inline(always)]
fn slot(i: usize, j: usize) -> usize {
    let offset = |k: usize| k % 3 + 5 * (k / 3 % 3) + 25 * (k / 9);
    STENCIL / 2 + offset(j) - offset(i)
}

/// Which functions share an element.
pub(crate) struct Coupling {
    pub pattern: Arc<Pattern>,
    /// The plain spline in each place of each plain spline's stencil.
    neighbours: Vec<[u32; STENCIL]>,
    /// The THB function that a plain spline stands for alone, if any.
    sole_function: Vec<u32>,
}

/// Dense accumulators for one row of Tᵀ A T, all zero between rows.
struct Scratch {
    by_plain: Vec<f64>,
    touched: Vec<u32>,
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
        let row_of = |seen_by: &mut [Vec<usize>; 2], function: usize| {
            let [plain_seen, function_seen] = seen_by;
            let first_time =
                |seen: &mut Vec<usize>, k: u32| std::mem::replace(&mut seen[k as usize], function) != function;
            let own = basis.truncation_transposed.outer_view(function).expect("a row for each function");
            let mut row: Vec<u32> = (own.indices().iter().flat_map(|&plain| neighbours[plain as usize]))
                .filter(|&plain| plain != ABSENT && first_time(plain_seen, plain))
                .flat_map(|plain| functions_of(plain).iter().copied())
                .filter(|&other| first_time(function_seen, other))
                .collect();
            row.sort_unstable();
            row
        };
        let unseen = || [basis.plain_size(), basis.size()].map(|size| vec![usize::MAX; size]);
        let rows = (0..basis.size()).into_par_iter().with_min_len(512).map_init(unseen, row_of).collect();

        let centres = (basis.functions.iter())
            .map(|f| from_fn(|axis| (f64::from(f.index[axis]) - 0.5) / f64::from(1 << f.level)))
            .collect();
        let levels = basis.functions.iter().map(|function| function.level).collect();
        let sole_function = (0..basis.plain_size() as u32)
            .map(|plain| if let [function] = functions_of(plain) { *function } else { ABSENT })
            .collect();
        Self { pattern: Arc::new(Pattern::new(rows, centres, levels)), neighbours, sole_function }
    }
}

/// A running sum of element matrices.
pub(crate) struct ElementSum<'a> {
    basis: &'a Basis,
    coupling: &'a Coupling,
    stencils: Vec<[f64; STENCIL]>,
}

impl<'a> ElementSum<'a> {
    pub(super) fn new(basis: &'a Basis, coupling: &'a Coupling) -> Self {
        Self { basis, coupling, stencils: vec![[0.0; STENCIL]; basis.plain_size()] }
    }

    /// Adds the matrix of one element, whose `entry` is asked for by local test and trial spline.
    #[inline(always)]
    pub fn add(&mut self, element: usize, entry: impl Fn([usize; 3], [usize; 3]) -> f64) {
        let triple = |k: usize| [k % 3, k / 3 % 3, k / 9];
        for (i, &row) in self.basis.plain_of[element].iter().enumerate() {
            let stencil = &mut self.stencils[row as usize][slot(i, 0)..][..STENCIL / 2 + 1];
            for z in 0..3 {
                for y in 0..3 {
                    for x in 0..3 {
                        stencil[x + 5 * y + 25 * z] += entry(triple(i), [x, y, z]);
                    }
                }
            }
        }
    }

    /// Tᵀ A T, where A is the sum over plain splines and T the truncation.
    pub fn finish(self, symmetric: bool) -> Matrix {
        let (basis, coupling) = (self.basis, self.coupling);
        let scratch = || Scratch { by_plain: vec![0.0; basis.plain_size()], touched: Vec::new() };
        Matrix::from_rows(&coupling.pattern, symmetric, scratch, |scratch, function, by_function| {
            let Scratch { by_plain, touched } = scratch;
            let own = basis.truncation_transposed.outer_view(function).expect("a row for each function");
            for (plain, weight) in own.iter() {
                for (&other, value) in coupling.neighbours[plain].iter().zip(&self.stencils[plain]) {
                    match coupling.sole_function.get(other as usize) {
                        None => {}
                        Some(&ABSENT) => {
                            if by_plain[other as usize] == 0.0 {
                                touched.push(other);
                            }
                            by_plain[other as usize] += weight * value;
                        }
                        Some(&column) => by_function[column as usize] += weight * value,
                    }
                }
            }
            for other in touched.drain(..) {
                let value = std::mem::take(&mut by_plain[other as usize]);
                let parts = basis.truncation.outer_view(other as usize).expect("a row for each plain spline");
                parts.iter().for_each(|(column, weight)| by_function[column] += weight * value);
            }
        })
    }
}
