//! The matrices of one batch of elements by sum factorisation, and the transpose of that map.
//! `P` is the number of nodes on an axis.
//!
//! On a cut element, a coefficient is first integrated against all powers of degree four. On a whole
//! one the integrals separate, and the contractions start from the nodal values themselves.

use super::contraction::{Cube, contract, contract_cube, flat, flat_mut, spread, spread_cube};
use crate::machine::simd::Isa;
use crate::ops::cells::{Lanes, Shape, Table};
use crate::ops::form::{Integrand, Pair};
use crate::spline::LOCAL;

/// A coefficient's moments against the powers of degree four, which span all products of splines;
/// or, on a whole element, its nodal values.
type Weights = [Lanes; 125];

/// Element matrices, in the order of [`entry`](crate::ops::cells::entry).
pub(super) type Matrices = [Lanes; LOCAL * LOCAL];

/// An integrand, and the room to integrate it in.
pub(super) struct Integration<'a, const P: usize> {
    integrand: &'a Integrand,
    interpolation: &'a Table<P, P>,
    weights: Vec<Weights>,
    pub matrices: Box<Matrices>,
}

impl<'a, const P: usize> Integration<'a, P> {
    pub fn new(integrand: &'a Integrand, interpolation: &'a Table<P, P>) -> Self {
        let weights = vec![[Lanes::ZERO; 125]; integrand.measures.len()];
        Self { integrand, interpolation, weights, matrices: Box::new([Lanes::ZERO; LOCAL * LOCAL]) }
    }

    /// Gives a coefficient its nodal values.
    #[inline(always)]
    pub fn set(&mut self, isa: impl Isa, shape: &Shape, coefficient: usize, nodal: &Cube<P>) {
        let weights = &mut self.weights[coefficient];
        match shape.moments(self.integrand.measures[coefficient]) {
            None => {}
            Some(_) if shape.is_whole() => weights[..P * P * P].copy_from_slice(flat(nodal)),
            Some(moments) => {
                let mut powers = [[[Lanes::ZERO; P]; P]; P];
                contract_cube(isa, [self.interpolation; 3], flat(nodal), flat_mut(&mut powers));
                weigh(isa, moments, &powers, weights);
            }
        }
    }

    /// The transpose of [`set`](Self::set).
    #[inline(always)]
    pub fn get(&self, isa: impl Isa, shape: &Shape, coefficient: usize) -> Cube<P> {
        let weights = &self.weights[coefficient];
        let mut nodal = [[[Lanes::ZERO; P]; P]; P];
        match shape.moments(self.integrand.measures[coefficient]) {
            None => {}
            Some(_) if shape.is_whole() => flat_mut(&mut nodal).copy_from_slice(&weights[..P * P * P]),
            Some(moments) => spread_cube(
                isa,
                [self.interpolation; 3],
                flat(&weigh_transposed::<P>(isa, moments, weights)),
                flat_mut(&mut nodal),
            ),
        }
        nodal
    }

    /// Makes the matrices from the coefficients.
    #[inline(always)]
    pub fn integrate(&mut self, isa: impl Isa, shape: &Shape) {
        if shape.is_whole() { self.integrate_from::<P>(isa, shape) } else { self.integrate_from::<5>(isa, shape) }
    }

    /// The transpose of [`integrate`](Self::integrate).
    #[inline(always)]
    pub fn integrate_transposed(&mut self, isa: impl Isa, shape: &Shape) {
        if shape.is_whole() { self.integrate_back_to::<P>(isa, shape) } else { self.integrate_back_to::<5>(isa, shape) }
    }

    /// `K` is the number of weights on an axis.
    #[inline(always)]
    fn integrate_from<const K: usize>(&mut self, isa: impl Isa, shape: &Shape) {
        self.matrices.fill(Lanes::ZERO);
        for same_z in groups(&self.integrand.pairs, 2) {
            let mut twice = [[Lanes::ZERO; K]; 81];
            for same_y in groups(same_z, 1) {
                let mut once = [[[Lanes::ZERO; K]; K]; 9];
                let once = once.as_flattened_mut().as_flattened_mut();
                for pair in same_y {
                    if shape.moments(self.integrand.measures[pair.coefficient]).is_some() {
                        contract(
                            isa,
                            &first_table::<K>(isa, shape, pair),
                            &self.weights[pair.coefficient][..K * K * K],
                            once,
                        );
                    }
                }
                contract(isa, &shape.table::<K>(isa, 1, same_y[0].orders[1]), once, twice.as_flattened_mut());
            }
            contract(isa, &shape.table::<K>(isa, 2, same_z[0].orders[2]), twice.as_flattened(), &mut *self.matrices);
        }
    }

    #[inline(always)]
    fn integrate_back_to<const K: usize>(&mut self, isa: impl Isa, shape: &Shape) {
        self.weights.iter_mut().for_each(|weights| weights[..K * K * K].fill(Lanes::ZERO));
        for same_z in groups(&self.integrand.pairs, 2) {
            let mut twice = [[Lanes::ZERO; K]; 81];
            spread(isa, &shape.table::<K>(isa, 2, same_z[0].orders[2]), &*self.matrices, twice.as_flattened_mut());
            for same_y in groups(same_z, 1) {
                let mut once = [[[Lanes::ZERO; K]; K]; 9];
                let once = once.as_flattened_mut().as_flattened_mut();
                spread(isa, &shape.table::<K>(isa, 1, same_y[0].orders[1]), twice.as_flattened(), once);
                for pair in same_y {
                    if shape.moments(self.integrand.measures[pair.coefficient]).is_some() {
                        spread(
                            isa,
                            &first_table::<K>(isa, shape, pair),
                            once,
                            &mut self.weights[pair.coefficient][..K * K * K],
                        );
                    }
                }
            }
        }
    }
}

/// Pairs that agree along the later axes are sorted together, and share those contractions.
#[inline(always)]
fn groups(pairs: &[Pair], axis: usize) -> impl Iterator<Item = &[Pair]> {
    pairs.chunk_by(move |a, b| a.orders[axis] == b.orders[axis])
}

#[inline(always)]
fn first_table<const K: usize>(isa: impl Isa, shape: &Shape, pair: &Pair) -> Table<K, 9> {
    let mut scaled = [[Lanes::ZERO; K]; 9];
    let table = shape.table::<K>(isa, 0, pair.orders[0]);
    for (scaled, &entry) in scaled.as_flattened_mut().iter_mut().zip(table.as_flattened()) {
        scaled.add_product(isa, entry, Lanes::splat(pair.scale));
    }
    scaled
}

/// Multiplying by a polynomial shifts the moments: weights[k] = Σ powers[j] moments[k + j].
#[inline(always)]
fn weigh<const P: usize>(isa: impl Isa, moments: &[Lanes], powers: &Cube<P>, weights: &mut Weights) {
    for (line, weights) in weights.as_chunks_mut::<5>().0.iter_mut().enumerate() {
        let mut sums = [Lanes::ZERO; 5];
        for (z, plane) in powers.iter().enumerate() {
            for (y, powers) in plane.iter().enumerate() {
                let moments = &moments[((line / 5 + z) * (P + 4) + line % 5 + y) * (P + 4)..][..P + 4];
                for j in 0..P {
                    for k in 0..5 {
                        sums[k].add_product(isa, powers[j], moments[k + j]);
                    }
                }
            }
        }
        *weights = sums;
    }
}

#[inline(always)]
fn weigh_transposed<const P: usize>(isa: impl Isa, moments: &[Lanes], weights: &Weights) -> Cube<P> {
    let mut powers = [[[Lanes::ZERO; P]; P]; P];
    for (z, plane) in powers.iter_mut().enumerate() {
        for (y, powers) in plane.iter_mut().enumerate() {
            // Two sums for each, so that additions need not wait for one another.
            let mut sums = [[Lanes::ZERO; 2]; P];
            for (line, w) in weights.as_chunks::<5>().0.iter().enumerate() {
                let moments = &moments[((line / 5 + z) * (P + 4) + line % 5 + y) * (P + 4)..][..P + 4];
                for j in 0..P {
                    for k in 0..5 {
                        sums[j][k % 2].add_product(isa, w[k], moments[j + k]);
                    }
                }
            }
            for (power, [mut even, odd]) in powers.iter_mut().zip(sums) {
                even.add_product(isa, odd, Lanes::splat(1.0));
                *power = even;
            }
        }
    }
    powers
}
