//! Smooth random fields as sums of cosines on a box around Ω.
//!
//! The cosines diagonalise every prior of the kind (δ − κΔ)⁻ᵅ, so a field is drawn from it by three
//! small matrix products, with no solve. The field extends beyond Γ, which keeps the coefficients
//! of barely supported functions as tame as any others.

use std::array::from_fn;
use std::f64::consts::{PI, SQRT_2};

use burn::tensor::{Int, Tensor, TensorData};

use super::Smoothness;
use crate::math::{Point, indices, linear_index};
use crate::ops::Discretization;

/// How far the box reaches beyond the region's, as a fraction of its mean extent. Variance
/// doubles at the box's faces, which this keeps away from Γ.
const PADDING: f64 = 0.12;

#[derive(Clone, Debug)]
pub(super) struct Modes {
    pub counts: [usize; 3],
    lengths: Point,
    levels: Vec<Level>,
}

/// The functions of one level of the mesh, whose centres lie on a grid.
#[derive(Clone, Debug)]
struct Level {
    /// For each axis, the cosines at the grid's points.
    cosines: [Tensor<2>; 3],
    /// The place in the grid of each function.
    places: Tensor<1, Int>,
}

impl Modes {
    /// The modes down to a wavelength of two coarse elements.
    pub fn new(ops: &Discretization) -> Self {
        let basis = ops.space().basis();
        let mesh = &basis.mesh;
        let [lower, upper] = ops.space().bounds();
        let span: [[f64; 2]; 3] = from_fn(|axis| [lower[axis], upper[axis]]);
        let padding = PADDING * span.iter().map(|[low, high]| high - low).sum::<f64>() / 3.0;
        let lengths = span.map(|[low, high]| high - low + 2.0 * padding);
        let counts: [usize; 3] = from_fn(|axis| (lengths[axis] / mesh.edges[axis]).round() as usize + 1);

        let levels = basis.functions.chunk_by(|a, b| a.level == b.level).map(|functions| {
            let shape: [usize; 3] =
                from_fn(|axis| functions.iter().map(|f| f.index[axis] as usize + 1).max().unwrap_or(1));
            let edges = mesh.edges_at(functions[0].level);
            let cosines = from_fn(|axis| {
                let cosine = |[mode, point, _]: [usize; 3]| {
                    let position = mesh.origin[axis] + (point as f64 - 0.5) * edges[axis] - (span[axis][0] - padding);
                    if mode == 0 { 1.0 } else { SQRT_2 * (PI * mode as f64 * position / lengths[axis]).cos() }
                };
                let table: Vec<f64> = indices([counts[axis], shape[axis], 1]).map(cosine).collect();
                ops.tensor(table).reshape([shape[axis], counts[axis]])
            });
            let places: Vec<i32> =
                functions.iter().map(|f| linear_index(shape, f.index.map(|i| i as usize)) as i32).collect();
            Level { cosines, places: Tensor::from_data(TensorData::new(places, [functions.len()]), ops.device()) }
        });
        Self { counts, lengths, levels: levels.collect() }
    }

    pub fn count(&self) -> usize {
        self.counts.iter().product()
    }

    /// The band of each mode: 0 for the constant, and then half octaves of the wavenumber.
    pub fn bands(&self) -> Vec<usize> {
        let lowest = (PI / self.lengths.into_iter().fold(0.0, f64::max)).powi(2);
        self.wavenumbers_squared().map(|square| ((square / lowest).log2() + 1.001) as usize).collect()
    }

    pub fn wavenumbers_squared(&self) -> impl Iterator<Item = f64> {
        indices(self.counts).map(|mode| (0..3).map(|a| (PI * mode[a] as f64 / self.lengths[a]).powi(2)).sum())
    }

    /// The standard deviation of each mode's amplitude. The constant comes first.
    pub fn deviations(&self, smoothness: Smoothness) -> Vec<f64> {
        let volume: f64 = self.lengths.iter().product();
        self.wavenumbers_squared().map(|square| (smoothness.density(square) / volume).sqrt()).collect()
    }

    /// Spline coefficients from amplitudes, one field in each row.
    pub fn synthesise(&self, amplitudes: Tensor<2>) -> Tensor<2> {
        let [rows, _] = amplitudes.dims();
        let [mx, my, mz] = self.counts;
        let on_level = |Level { cosines: [x, y, z], places }: &Level| {
            let [nx, ny, nz] = [x, y, z].map(|cosines| cosines.dims()[0]);
            let along_x = amplitudes.clone().reshape([rows * mz * my, mx]).matmul(x.clone().transpose());
            let along_y = y.clone().unsqueeze::<3>().matmul(along_x.reshape([rows * mz, my, nx]));
            let along_z = z.clone().unsqueeze::<3>().matmul(along_y.reshape([rows, mz, ny * nx]));
            along_z.reshape([rows, nz * ny * nx]).select(1, places.clone())
        };
        Tensor::cat(self.levels.iter().map(on_level).collect(), 1)
    }
}
