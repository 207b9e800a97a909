//! Smooth random fields as sums of cosines on a box around Ω.
//!
//! The cosines diagonalise every prior of the kind (δ − κΔ)⁻ᵅ, so a field is drawn from it by three
//! small matrix products, with no solve. The field extends beyond Γ, which keeps the coefficients
//! of barely supported functions as tame as any others.

use std::array::from_fn;
use std::f64::consts::{PI, SQRT_2};
use std::ops::Add;

use burn::tensor::Tensor;
use faer::Mat;

use super::{Basis, Expansion, Mode, Smoothness};
use crate::field::AnyField;
use crate::math::{Point, indices};
use crate::ops::{Discretization, Engine, Separable};

/// How far the box reaches beyond the region's, as a fraction of its mean extent. Variance
/// doubles at the box's faces, which this keeps away from Γ.
const PADDING: f64 = 0.12;

#[derive(Debug)]
pub(crate) struct Modes {
    counts: [usize; 3],
    /// Zero along an axis on which the modes are constant.
    lengths: Point,
    /// For each lattice.
    cosines: Vec<Separable>,
}

/// Coefficients that follow one another, and whose centres lie on a lattice.
pub(crate) struct Lattice {
    /// The position of index zero.
    pub origin: Point,
    pub spacing: Point,
    pub points: Vec<[usize; 3]>,
}

impl Modes {
    /// On a box around these bounds, down to a wavelength of twice the `resolution`. Along an axis on which the bounds
    /// agree, all modes are constant.
    pub fn new(engine: &Engine, [lower, upper]: [Point; 2], resolution: Point, lattices: &[Lattice]) -> Self {
        let spans: Point = from_fn(|axis| upper[axis] - lower[axis]);
        let padding = PADDING * spans.iter().sum::<f64>() / spans.iter().filter(|&&span| span > 0.0).count() as f64;
        let lengths = spans.map(|span| if span > 0.0 { span + 2.0 * padding } else { 0.0 });
        let counts: [usize; 3] = from_fn(|axis| (lengths[axis] / resolution[axis]).round() as usize + 1);
        let on_lattice = |Lattice { origin, spacing, points }: &Lattice| {
            let table = |axis: usize| {
                let rows = points.iter().map(|point| point[axis] + 1).max().unwrap_or(1);
                Mat::from_fn(rows, counts[axis], |index, mode| {
                    let position = origin[axis] + index as f64 * spacing[axis] - (lower[axis] - padding);
                    if mode == 0 { 1.0 } else { SQRT_2 * (PI * mode as f64 * position / lengths[axis]).cos() }
                })
            };
            Separable::new(engine, from_fn(table), points)
        };
        Self { counts, lengths, cosines: lattices.iter().map(on_lattice).collect() }
    }

    /// Down to a wavelength of two coarse elements.
    pub fn on_splines(ops: &Discretization) -> Self {
        let basis = ops.space().basis();
        let mesh = &basis.mesh;
        let levels = basis.functions.chunk_by(|a, b| a.level == b.level).map(|functions| {
            let spacing = mesh.edges_at(functions[0].level);
            Lattice {
                origin: from_fn(|axis| mesh.origin[axis] - 0.5 * spacing[axis]),
                spacing,
                points: functions.iter().map(|function| function.index.map(|index| index as usize)).collect(),
            }
        });
        Self::new(ops.engine(), ops.space().bounds(), mesh.edges, &Vec::from_iter(levels))
    }
}

impl Expansion for Modes {
    fn basis(&self) -> Basis {
        Basis::Cosines
    }

    fn synthesise(&self, amplitudes: Tensor<1>, _: &AnyField) -> Tensor<1> {
        match &self.cosines[..] {
            [only] => only.synthesise(amplitudes),
            all => Tensor::cat(all.iter().map(|cosines| cosines.synthesise(amplitudes.clone())).collect(), 0),
        }
    }

    /// The constant has band 0, and then come half octaves of the wavenumber.
    fn modes(&self) -> Vec<Mode> {
        let lowest = (PI / self.lengths.into_iter().fold(0.0, f64::max)).powi(2);
        let mode = |name: [usize; 3]| {
            let square: f64 = (0..3)
                .filter(|&axis| name[axis] > 0)
                .map(|axis| (PI * name[axis] as f64 / self.lengths[axis]).powi(2))
                .fold(0.0, Add::add);
            Mode { name, band: ((square / lowest).log2() + 1.001) as usize, wavenumber_squared: square, share: 1.0 }
        };
        indices(self.counts).map(mode).collect()
    }

    fn deviations(&self, smoothness: Smoothness) -> Vec<f64> {
        let volume: f64 = self.lengths.iter().filter(|&&length| length > 0.0).product();
        let density = |mode: &Mode| smoothness.density(mode.wavenumber_squared, self.dimensions());
        self.modes().iter().map(|mode| (density(mode) / volume).sqrt()).collect()
    }

    fn dimensions(&self) -> usize {
        self.lengths.iter().filter(|&&length| length > 0.0).count()
    }
}
