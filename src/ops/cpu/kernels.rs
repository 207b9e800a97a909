//! Evaluation and assembly on the CPU, each with its transpose. `P` is the number of nodes on an axis.

use std::ops::Range;

use rayon::prelude::*;

use super::contraction::{Cube, contract_cube, flat, flat_mut, spread_cube};
use super::element::Integration;
use crate::machine::parallel::{filled, split_at_ends};
use crate::machine::simd::{Isa, keep_lanes, vectorised};
use crate::ops::cells::{Batch, Cells, LANES, Lanes, Table, entry};
use crate::ops::form::Integrand;
use crate::sparse::Matrix;
use crate::spline::{Basis, LOCAL, add_row, read_row};

/// Batches in one parallel task.
const TASK: usize = 32;

/// Calls the kernel compiled for the number of nodes that `cells` has.
macro_rules! kernel {
    ($name:ident($cells:expr, $($argument:expr),+)) => {
        match $cells.nodes.len() {
            3 => $crate::ops::cpu::kernels::$name::<3>($cells, $($argument),+),
            _ => $crate::ops::cpu::kernels::$name::<5>($cells, $($argument),+),
        }
    };
}

pub(super) use kernel;

/// The part of the element matrices that holds the row of a local spline.
#[inline(always)]
fn row_of_element(test: usize) -> Range<usize> {
    let first = entry([test % 3, test / 3 % 3, test / 9], [0; 3]);
    first..first + entry([0; 3], [2; 3]) + 1
}

impl Batch {
    /// An integrand on Γ alone misses whole elements.
    #[inline(always)]
    fn meets(&self, integrand: &Integrand) -> bool {
        integrand.measures.iter().any(|&measure| self.shape.moments(measure).is_some())
    }

    #[inline(always)]
    fn gather(&self, basis: &Basis, plain: &[f64]) -> [Lanes; LOCAL] {
        let mut local = [Lanes::ZERO; LOCAL];
        for (lane, &element) in self.elements.iter().enumerate() {
            for (value, &spline) in local.iter_mut().zip(&basis.plain_of[element]) {
                value.0[lane % LANES] = plain[spline as usize];
                keep_lanes();
            }
        }
        local
    }

    #[inline(always)]
    fn load<const P: usize>(&self, nodal: &[f64]) -> Cube<P> {
        let mut cube = [[[Lanes::ZERO; P]; P]; P];
        let rows = nodal[self.first_row * P * P * P..].chunks_exact(P * P * P);
        for (lane, row) in rows.take(self.elements.len()).enumerate() {
            for (to, &from) in flat_mut(&mut cube).iter_mut().zip(row) {
                to.0[lane % LANES] = from;
                keep_lanes();
            }
        }
        cube
    }

    /// Writes to nodal values that begin with those of the batch `first`.
    #[inline(always)]
    fn store<const P: usize>(&self, cube: &Cube<P>, first: &Self, nodal: &mut [f64]) {
        let rows = nodal[(self.first_row - first.first_row) * P * P * P..].chunks_exact_mut(P * P * P);
        for (lane, row) in rows.take(self.elements.len()).enumerate() {
            for (to, from) in row.iter_mut().zip(flat(cube)) {
                *to = from.0[lane % LANES];
                keep_lanes();
            }
        }
    }

    /// For each axis, the derivative of the given order of the local splines, at the nodes.
    #[inline(always)]
    fn at_nodes<const P: usize>(&self, isa: impl Isa, [x, y, z]: [usize; 3], nodes: &[f64]) -> [Table<3, P>; 3] {
        [
            self.shape.at_nodes(isa, 0, x, nodes),
            self.shape.at_nodes(isa, 1, y, nodes),
            self.shape.at_nodes(isa, 2, z, nodes),
        ]
    }
}

impl Cells {
    /// Fills `count` nodal tensors in parallel. `fill` gets some batches, and their part of each tensor.
    fn fill_nodal(&self, count: usize, fill: impl Fn(&[Batch], &mut [&mut [f64]]) + Sync) -> Vec<Vec<f64>> {
        let [elements, nodes] = self.nodal_shape();
        let mut tensors: Vec<Vec<f64>> = (0..count).map(|_| filled(0.0, elements * nodes)).collect();
        let mut tasks: Vec<(&[Batch], Vec<&mut [f64]>)> =
            self.batches.chunks(TASK).map(|batches| (batches, Vec::new())).collect();
        for tensor in &mut tensors {
            let ends = self.batches.iter().step_by(TASK).skip(1).map(|next| next.first_row).chain([elements]);
            let parts = split_at_ends(tensor, ends.map(|row| row * nodes));
            tasks.iter_mut().zip(parts).for_each(|((_, own), part)| own.push(part));
        }
        tasks.into_par_iter().for_each(|(batches, mut parts)| fill(batches, &mut parts));
        tensors
    }

    /// Adds to one value for each plain spline, in parallel and yet in a fixed order. `add` gets some
    /// batches, the first plain spline that they touch, and the values from there on.
    fn add_by_plain<T: Send>(&self, values: &mut [T], add: impl Fn(&[Batch], usize, &mut [T]) + Sync) {
        for parity in 0..2 {
            let slabs: Vec<_> = self.slabs.iter().skip(parity).step_by(2).collect();
            let parts = split_at_ends(&mut *values, slabs.iter().flat_map(|slab| [slab.plain.start, slab.plain.end]));
            let tasks = slabs.into_par_iter().zip(parts.into_par_iter().skip(1).step_by(2)).with_max_len(1);
            tasks.for_each(|(slab, values)| add(&self.batches[slab.batches.clone()], slab.plain.start, values));
        }
    }
}

/// The nodal values of a field's derivative of the given orders.
pub(super) fn evaluate<const P: usize>(cells: &Cells, coefficients: &[f64], orders: [usize; 3]) -> Vec<f64> {
    let basis = cells.space.basis();
    let plain = basis.to_plain(coefficients);
    let mut nodal = cells.fill_nodal(1, |batches, nodal| {
        vectorised!(wide, |isa| {
            for batch in batches {
                let [x, y, z] = &batch.at_nodes::<P>(isa, orders, &cells.nodes);
                let mut cube = [[[Lanes::ZERO; P]; P]; P];
                contract_cube(isa, [x, y, z], &batch.gather(basis, &plain), flat_mut(&mut cube));
                batch.store(&cube, &batches[0], nodal[0]);
            }
        })
    });
    nodal.swap_remove(0)
}

/// The transpose of [`evaluate`].
pub(super) fn evaluate_transposed<const P: usize>(cells: &Cells, nodal: &[f64], orders: [usize; 3]) -> Vec<f64> {
    let basis = cells.space.basis();
    let mut plain = vec![0.0; basis.plain_size()];
    cells.add_by_plain(&mut plain, |batches, first, plain| {
        vectorised!(wide, |isa| {
            for batch in batches {
                let [x, y, z] = &batch.at_nodes::<P>(isa, orders, &cells.nodes);
                let mut local = [Lanes::ZERO; LOCAL];
                spread_cube(isa, [x, y, z], flat(&batch.load::<P>(nodal)), &mut local);
                for (lane, &element) in batch.elements.iter().enumerate() {
                    for (value, &spline) in local.iter().zip(&basis.plain_of[element]) {
                        plain[spline as usize - first] += value.0[lane % LANES];
                    }
                }
            }
        })
    });
    basis.collect_plain(&plain)
}

/// The matrix of an integrand whose coefficients have these nodal values.
pub(super) fn assemble<const P: usize>(cells: &Cells, integrand: &Integrand, coefficients: &[&[f64]]) -> Matrix {
    let basis = cells.space.basis();
    let interpolation = cells.interpolation::<P>();
    let mut sum = cells.space.element_sum();
    cells.add_by_plain(&mut sum.rows, |batches, first, rows| {
        let mut integration = Integration::new(integrand, &interpolation);
        vectorised!(wide, |isa| {
            for batch in batches.iter().filter(|batch| batch.meets(integrand)) {
                for (coefficient, nodal) in coefficients.iter().enumerate() {
                    integration.set(isa, &batch.shape, coefficient, &batch.load::<P>(nodal));
                }
                integration.integrate(isa, &batch.shape);
                for (lane, &element) in batch.elements.iter().enumerate() {
                    for (test, &plain) in basis.plain_of[element].iter().enumerate() {
                        let row = &integration.matrices[row_of_element(test)];
                        add_row(
                            &mut rows[plain as usize - first],
                            test,
                            #[inline(always)]
                            |trial| row[entry([0; 3], trial)].0[lane % LANES],
                        );
                    }
                }
            }
        })
    });
    sum.finish(integrand.is_symmetric())
}

/// The transpose of [`assemble`], applied to Σ left ⊗ right: the derivative of Σ leftᵀ A right
/// by the nodal values of each coefficient.
pub(super) fn assemble_transposed<const P: usize>(
    cells: &Cells,
    integrand: &Integrand,
    products: &[[Vec<f64>; 2]],
) -> Vec<Vec<f64>> {
    let basis = cells.space.basis();
    let interpolation = cells.interpolation::<P>();
    let rows = cells.space.outer_products(products);
    cells.fill_nodal(integrand.measures.len(), |batches, nodal| {
        let mut integration = Integration::new(integrand, &interpolation);
        vectorised!(wide, |isa| {
            for batch in batches.iter().filter(|batch| batch.meets(integrand)) {
                for (lane, &element) in batch.elements.iter().enumerate() {
                    for (test, &plain) in basis.plain_of[element].iter().enumerate() {
                        let row = &mut integration.matrices[row_of_element(test)];
                        read_row(
                            &rows[plain as usize],
                            test,
                            #[inline(always)]
                            |trial, value| row[entry([0; 3], trial)].0[lane % LANES] = value,
                        );
                    }
                }
                integration.integrate_transposed(isa, &batch.shape);
                for (coefficient, nodal) in nodal.iter_mut().enumerate() {
                    batch.store(&integration.get(isa, &batch.shape, coefficient), &batches[0], nodal);
                }
            }
        })
    })
}
