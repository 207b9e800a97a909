//! Sum-factorised element kernels, each with its transpose. `P` is the number of nodes on an axis.

use rayon::prelude::*;

use super::cells::{Batch, Cells};
use super::form::{Integrand, Pair};
use super::lanes::{LANES, Lanes, contract, contract_cube, spread, spread_cube};
use crate::math::{keep_lanes, vectorised};
use crate::sparse::Matrix;
use crate::spline::{Basis, LOCAL};

/// Batches in one parallel task.
const TASK: usize = 16;

/// A coefficient's moments against the powers of degree four, which span all products of splines.
type Weights = [Lanes; 125];

/// Element matrices. Along each axis, the first fastest, the index is 3 × test + trial.
type Matrices = [Lanes; LOCAL * LOCAL];

#[inline(always)]
pub(super) fn entry(test: [usize; 3], trial: [usize; 3]) -> usize {
    (3 * test[0] + trial[0]) + 9 * (3 * test[1] + trial[1]) + 81 * (3 * test[2] + trial[2])
}

impl Batch {
    #[inline(always)]
    fn gather(&self, basis: &Basis, plain: &[f64]) -> [Lanes; LOCAL] {
        let mut local = [Lanes::ZERO; LOCAL];
        for (lane, &element) in self.elements.iter().enumerate() {
            for (value, &spline) in local.iter_mut().zip(&basis.plain_of[element]) {
                value.0[lane % LANES] = plain[spline as usize];
            }
        }
        local
    }

    #[inline(always)]
    fn load<const P: usize>(&self, nodal: &[f64]) -> [[[Lanes; P]; P]; P] {
        let mut cube = [[[Lanes::ZERO; P]; P]; P];
        let rows = nodal[self.first_row * P * P * P..].chunks_exact(P * P * P);
        for (lane, row) in rows.take(self.elements.len()).enumerate() {
            flat_mut(&mut cube).iter_mut().zip(row).for_each(|(to, &from)| to.0[lane % LANES] = from);
        }
        cube
    }

    #[inline(always)]
    fn append(&self, cube: &[Lanes], nodal: &mut Vec<f64>) {
        for lane in 0..self.elements.len() {
            nodal.extend(cube.iter().map(|value| value.0[lane % LANES]));
        }
    }
}

#[inline(always)]
fn flat<const P: usize>(cube: &[[[Lanes; P]; P]; P]) -> &[Lanes] {
    cube.as_flattened().as_flattened()
}

#[inline(always)]
fn flat_mut<const P: usize>(cube: &mut [[[Lanes; P]; P]; P]) -> &mut [Lanes] {
    cube.as_flattened_mut().as_flattened_mut()
}

/// The nodal values of a field's derivative of the given orders.
pub(super) fn evaluate<const P: usize>(cells: &Cells, coefficients: &[f64], orders: [usize; 3]) -> Vec<f64> {
    let basis = cells.space.basis();
    let plain = basis.to_plain(coefficients);
    let mut nodal = Vec::with_capacity(cells.nodal_shape().iter().product());
    vectorised(
        #[inline(always)]
        || {
            for batch in &cells.batches {
                let [x, y, z] = [0, 1, 2].map(|axis| batch.shape.at_nodes::<P>(axis, orders[axis], &cells.nodes));
                let mut cube = [[[Lanes::ZERO; P]; P]; P];
                contract_cube([&x, &y, &z], &batch.gather(basis, &plain), flat_mut(&mut cube));
                batch.append(flat(&cube), &mut nodal);
            }
        },
    );
    nodal
}

/// The transpose of [`evaluate`].
pub(super) fn evaluate_transposed<const P: usize>(cells: &Cells, nodal: &[f64], orders: [usize; 3]) -> Vec<f64> {
    let basis = cells.space.basis();
    let mut plain = vec![0.0; basis.plain_size()];
    vectorised(
        #[inline(always)]
        || {
            for batch in &cells.batches {
                let [x, y, z] = [0, 1, 2].map(|axis| batch.shape.at_nodes::<P>(axis, orders[axis], &cells.nodes));
                let mut local = [Lanes::ZERO; LOCAL];
                spread_cube([&x, &y, &z], flat(&batch.load::<P>(nodal)), &mut local);
                for (lane, &element) in batch.elements.iter().enumerate() {
                    for (value, &spline) in local.iter().zip(&basis.plain_of[element]) {
                        plain[spline as usize] += value.0[lane % LANES];
                    }
                }
            }
        },
    );
    basis.collect_plain(&plain)
}

/// The matrix of an integrand whose coefficients have these nodal values, one after another.
pub(super) fn assemble<const P: usize>(cells: &Cells, integrand: &Integrand, nodal: &[f64]) -> Matrix {
    let interpolation = cells.interpolation::<P>();
    let coefficients: Vec<&[f64]> = nodal.chunks_exact(cells.nodal_shape().iter().product()).collect();
    let element_matrices = |batch: &Batch, matrices: &mut Matrices, weights: &mut Vec<Option<Weights>>| {
        vectorised(
            #[inline(always)]
            || {
                for ((weights, nodal), &measure) in weights.iter_mut().zip(&coefficients).zip(&integrand.measures) {
                    *weights = None;
                    if let Some(moments) = batch.shape.moments(measure) {
                        let mut powers = [[[Lanes::ZERO; P]; P]; P];
                        contract_cube([&interpolation; 3], flat(&batch.load::<P>(nodal)), flat_mut(&mut powers));
                        weigh(moments, &powers, weights.insert([Lanes::ZERO; 125]));
                    }
                }
                integrate(batch, &integrand.pairs, weights, matrices);
            },
        )
    };

    // Matrices are computed in parallel, a window at a time, and summed in a fixed order.
    let mut sum = cells.space.element_sum();
    let mut window = vec![[Lanes::ZERO; LOCAL * LOCAL]; TASK * rayon::current_num_threads()];
    for batches in cells.batches.chunks(window.len()) {
        batches.par_chunks(TASK).zip(window.par_chunks_mut(TASK)).for_each(|(batches, matrices)| {
            let mut weights = vec![None; coefficients.len()];
            batches.iter().zip(matrices).for_each(|(batch, matrices)| element_matrices(batch, matrices, &mut weights));
        });
        for (batch, matrices) in batches.iter().zip(&window) {
            for (lane, &element) in batch.elements.iter().enumerate() {
                sum.add(element, |test, trial| matrices[entry(test, trial)].0[lane % LANES]);
            }
        }
    }
    sum.finish(integrand.is_symmetric())
}

/// The transpose of [`assemble`], applied to Σ left ⊗ right: the derivative of Σ leftᵀ A right
/// by the nodal values of each coefficient. That sum is never formed as a sparse matrix.
pub(super) fn assemble_transposed<const P: usize>(
    cells: &Cells,
    integrand: &Integrand,
    products: &[[Vec<f64>; 2]],
) -> Vec<f64> {
    let (basis, interpolation) = (cells.space.basis(), cells.interpolation::<P>());
    let plain: Vec<[Vec<f64>; 2]> =
        products.iter().map(|pair| pair.each_ref().map(|side| basis.to_plain(side))).collect();
    let count = integrand.measures.len();
    let task = |batches: &[Batch]| {
        vectorised(
            #[inline(always)]
            || {
                let mut nodal = vec![Vec::with_capacity(TASK * LANES * P * P * P); count];
                let (mut weights, mut local) = (vec![[Lanes::ZERO; 125]; count], Vec::new());
                let mut matrices = [Lanes::ZERO; LOCAL * LOCAL];
                for batch in batches {
                    local.clear();
                    for [left, right] in &plain {
                        local.push([batch.gather(basis, left), batch.gather(basis, right)]);
                    }
                    outer_products(&local, &mut matrices);
                    integrate_transposed(batch, &integrand.pairs, &matrices, &mut weights);
                    for ((weights, nodal), &measure) in weights.iter().zip(&mut nodal).zip(&integrand.measures) {
                        let mut cube = [[[Lanes::ZERO; P]; P]; P];
                        if let Some(moments) = batch.shape.moments(measure) {
                            spread_cube(
                                [&interpolation; 3],
                                flat(&weigh_transposed::<P>(moments, weights)),
                                flat_mut(&mut cube),
                            );
                        }
                        batch.append(flat(&cube), nodal);
                    }
                }
                nodal
            },
        )
    };
    let tasks: Vec<Vec<Vec<f64>>> = cells.batches.par_chunks(TASK).map(task).collect();
    (0..count).flat_map(|term| tasks.iter().map(move |task| &task[term][..])).collect::<Vec<_>>().concat()
}

#[inline(always)]
fn outer_products(local: &[[[Lanes; LOCAL]; 2]], matrices: &mut Matrices) {
    for i in 0..LOCAL {
        for z in 0..3 {
            let mut sums = [Lanes::ZERO; 9];
            for [left, right] in local {
                for k in 0..9 {
                    sums[k] += left[i] * right[9 * z + k];
                }
            }
            for k in 0..9 {
                matrices[entry([i % 3, i / 3 % 3, i / 9], [k % 3, k / 3, z])] = sums[k];
            }
        }
    }
}

/// Multiplying by a polynomial shifts the moments: weights[k] = Σ powers[j] moments[k + j].
#[inline(always)]
fn weigh<const P: usize>(moments: &[Lanes], powers: &[[[Lanes; P]; P]; P], weights: &mut Weights) {
    for (line, weights) in weights.as_chunks_mut::<5>().0.iter_mut().enumerate() {
        let mut sums = [Lanes::ZERO; 5];
        for (z, plane) in powers.iter().enumerate() {
            for (y, powers) in plane.iter().enumerate() {
                let moments = &moments[((line / 5 + z) * (P + 4) + line % 5 + y) * (P + 4)..][..P + 4];
                for j in 0..P {
                    for k in 0..5 {
                        sums[k] += powers[j] * moments[k + j];
                    }
                }
            }
        }
        *weights = sums;
        keep_lanes();
    }
}

#[inline(always)]
fn weigh_transposed<const P: usize>(moments: &[Lanes], weights: &Weights) -> [[[Lanes; P]; P]; P] {
    let mut powers = [[[Lanes::ZERO; P]; P]; P];
    for (z, plane) in powers.iter_mut().enumerate() {
        for (y, powers) in plane.iter_mut().enumerate() {
            let mut sums = [Lanes::ZERO; P];
            for (line, w) in weights.as_chunks::<5>().0.iter().enumerate() {
                let moments = &moments[((line / 5 + z) * (P + 4) + line % 5 + y) * (P + 4)..][..P + 4];
                for j in 0..P {
                    let m = &moments[j..j + 5];
                    sums[j] += (w[0] * m[0] + w[1] * m[1]) + (w[2] * m[2] + w[3] * m[3]) + w[4] * m[4];
                }
            }
            *powers = sums;
            keep_lanes();
        }
    }
    powers
}

/// Pairs that agree along the later axes are sorted together, and share those contractions.
#[inline(always)]
fn groups(pairs: &[Pair], axis: usize) -> impl Iterator<Item = &[Pair]> {
    pairs.chunk_by(move |a, b| a.orders[axis] == b.orders[axis])
}

#[inline(always)]
fn first_products(batch: &Batch, pair: &Pair) -> [[Lanes; 5]; 9] {
    let mut table = batch.shape.products(0, pair.orders[0]);
    table.as_flattened_mut().iter_mut().for_each(|entry| *entry = *entry * Lanes::splat(pair.scale));
    table
}

#[inline(always)]
fn integrate(batch: &Batch, pairs: &[Pair], weights: &[Option<Weights>], matrices: &mut Matrices) {
    matrices.fill(Lanes::ZERO);
    for same_z in groups(pairs, 2) {
        let mut twice = [Lanes::ZERO; 5 * 81];
        for same_y in groups(same_z, 1) {
            let mut once = [Lanes::ZERO; 25 * 9];
            for pair in same_y {
                if let Some(weights) = &weights[pair.coefficient] {
                    contract(&first_products(batch, pair), weights, &mut once);
                }
            }
            contract(&batch.shape.products(1, same_y[0].orders[1]), &once, &mut twice);
        }
        contract(&batch.shape.products(2, same_z[0].orders[2]), &twice, matrices);
    }
}

#[inline(always)]
fn integrate_transposed(batch: &Batch, pairs: &[Pair], matrices: &Matrices, weights: &mut [Weights]) {
    weights.as_flattened_mut().fill(Lanes::ZERO);
    for same_z in groups(pairs, 2) {
        let mut twice = [Lanes::ZERO; 5 * 81];
        spread(&batch.shape.products(2, same_z[0].orders[2]), matrices, &mut twice);
        for same_y in groups(same_z, 1) {
            let mut once = [Lanes::ZERO; 25 * 9];
            spread(&batch.shape.products(1, same_y[0].orders[1]), &twice, &mut once);
            for pair in same_y {
                spread(&first_products(batch, pair), &once, &mut weights[pair.coefficient]);
            }
        }
    }
}
