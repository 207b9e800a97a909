//! Sums element matrices into a matrix over the THB functions.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::bundle::Bundle;
use super::stencil::{ABSENT, LINE, STENCIL, Stencil, slot};
use super::{Basis, LOCAL};
use crate::machine::parallel::filled;
use crate::machine::simd::{Isa, vectorised};
use crate::sparse::{Matrix, Pattern, row_of};

/// Enough work to pay for waking a thread.
const ROWS_PER_TASK: usize = 256;

/// Which functions share an element.
pub(crate) struct Coupling {
    pub pattern: Arc<Pattern>,
    /// Of each plain spline's stencil.
    columns: Vec<Columns>,
    /// The plain splines that each function shares an element with.
    reaches: Vec<Vec<Range<u32>>>,
    /// The THB function that a plain spline stands for alone, if any.
    sole_function: Vec<u32>,
}

/// The plain splines that the places of a stencil stand for.
enum Columns {
    /// That of the last place in each line. An empty line holds zeros, and may end anywhere.
    LineEnds([u32; STENCIL / LINE]),
    /// Beside a gap, those of a line do not follow one another.
    Each(Box<[u32; STENCIL]>),
}

impl Columns {
    fn new(stencil: &[u32; STENCIL]) -> Self {
        let ends = |line: usize| {
            let from_last = stencil.as_chunks::<LINE>().0[line].into_iter().rev().zip(0..);
            from_last.filter(|&(plain, _)| plain != ABSENT).map(|(plain, gap)| plain + gap)
        };
        let line_ends = from_fn(|line| ends(line).next().unwrap_or(0));
        let is_in_order = (0..STENCIL / LINE).all(|line| ends(line).all(|end| end == line_ends[line]));
        if is_in_order { Self::LineEnds(line_ends) } else { Self::Each(Box::new(*stencil)) }
    }

    /// The plain spline of each entry of a stencil. An entry that stands for none has any number.
    #[inline(always)]
    fn places(&self) -> [u32; STENCIL] {
        match self {
            Self::LineEnds(ends) => {
                let mut places = [0; STENCIL];
                for (line, &end) in places.as_chunks_mut::<LINE>().0.iter_mut().zip(ends) {
                    *line = from_fn(|k| end.wrapping_sub((LINE - 1 - k) as u32));
                }
                places
            }
            Self::Each(columns) => **columns,
        }
    }

    /// Adds a multiple of a stencil to a row that has `LINE − 1` places before its first plain spline.
    #[inline(always)]
    fn add(&self, row: &mut [f64], weight: f64, stencil: &Stencil) {
        match self {
            Self::LineEnds(ends) => {
                for (&end, line) in ends.iter().zip(stencil.as_chunks::<LINE>().0) {
                    let sums = row[end as usize..].first_chunk_mut::<LINE>().expect("room for a line");
                    *sums = from_fn(|k| sums[k] + weight * line[k]);
                }
            }
            Self::Each(columns) => {
                for (&plain, value) in columns.iter().zip(stencil).filter(|&(&plain, _)| plain != ABSENT) {
                    row[plain as usize + LINE - 1] += weight * value;
                }
            }
        }
    }
}

impl Coupling {
    pub fn new(basis: &Basis) -> Self {
        let mut neighbours = vec![[ABSENT; STENCIL]; basis.plain_size()];
        for plain in &basis.plain_of {
            for (i, &row) in plain.iter().enumerate() {
                (0..LOCAL).for_each(|j| neighbours[row as usize][slot(i, j)] = basis.original[plain[j] as usize]);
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
        let columns = neighbours.iter().map(Columns::new).collect();
        Self { pattern: Arc::new(Pattern::new(rows, centres, levels)), columns, reaches, sole_function }
    }

    /// Σ left ⊗ right over the plain splines, as far as their stencils reach. An entry is thus summed once, and not
    /// once for each of its elements.
    pub(super) fn outer_products(&self, basis: &Basis, products: &[[Vec<f64>; 2]]) -> Vec<Stencil> {
        let [left, right] =
            [0, 1].map(|side| Bundle::of(basis, &Vec::from_iter(products.iter().map(|pair| &pair[side][..]))));
        let mut rows = filled([0.0; STENCIL], basis.plain_size());
        rows.par_chunks_mut(ROWS_PER_TASK).enumerate().for_each(|(task, rows)| {
            vectorised!(|isa| {
                for (plain, row) in (task * ROWS_PER_TASK..).zip(rows) {
                    let own = left.at(plain);
                    let places = self.columns[plain].places();
                    for (line, places) in row.as_chunks_mut::<LINE>().0.iter_mut().zip(places.as_chunks::<LINE>().0) {
                        let mut others = [own; LINE];
                        for k in 0..LINE {
                            others[k] = &right.near(places[k] as usize)[..own.len()];
                        }
                        let mut sums = [[0.0; 4]; LINE];
                        for (n, &own) in own.iter().enumerate() {
                            for k in 0..LINE {
                                sums[k] = isa.mul_add_4(own, others[k][n], sums[k]);
                            }
                        }
                        for (entry, [a, b, c, d]) in line.iter_mut().zip(sums) {
                            *entry = (a + c) + (b + d);
                        }
                    }
                }
            })
        });
        rows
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
                coupling.columns[plain].add(by_plain, weight, &self.rows[plain]);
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
