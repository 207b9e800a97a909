//! Solves with V + τ A on a device, by the CPU's [over-relaxation](crate::stencil::Relaxation) in tensor operations.
//!
//! Each cell moves from where it was two turns before. That is red-black relaxation with both colours starting at once, so a
//! half-sweep is one launch, and needs no inner product.

use burn::tensor::Tensor;

use super::device_matrix::DeviceMatrix;
use crate::Result;
use crate::ops::padded::Padded;
use crate::ops::tape::{to_number, to_vec};
use crate::ops::{Accuracy, Engine};
use crate::stencil::{Pace, Progress};

/// (diag(d) − W) x = b as x = J x + b/d.
pub(super) struct DeviceSolver {
    inverse: Tensor<1>,
    /// The matrix's. The load over those is a guess that is right for a constant.
    column_sums: Tensor<1>,
    /// J, and that of the transpose.
    iterations: [Padded; 2],
    /// ω − 1.
    excess: Tensor<1>,
    pace: Pace,
}

impl DeviceSolver {
    /// The step's implicit `length` is τ.
    pub fn new(engine: &Engine, matrix: &DeviceMatrix, volumes: Tensor<1>, length: f64) -> Self {
        let inverse = (volumes.clone() + matrix.diagonal.clone() * length).recip();
        let iterations = matrix.weights.each_ref().map(|weights| weights.with_rows_times(inverse.clone() * length));
        let [plain, transposed] = &iterations;
        let ones = inverse.ones_like();

        let power = (0..4).fold(ones.clone(), |power, _| plain.times(power));
        let real = engine.sqrt(engine.sqrt(power.abs() + engine.tiny())).clamp_max(1.0 - engine.epsilon());
        let differences = Padded { values: (plain.values.clone() - transposed.values.clone()).abs(), ..plain.clone() };
        let mut imaginary = differences.times(ones) * 0.5;
        let weights = &matrix.weights[0].values;
        if to_number(weights.clone().min() + weights.clone().max() * engine.epsilon().sqrt()) >= 0.0 {
            imaginary = imaginary.min_pair(real.clone());
        }
        let factor = (engine.sqrt(imaginary.clone().square() - real.clone().square() + 1.0) + 1.0).recip() * 2.0;
        let rate = to_number((factor.clone() * (real + imaginary) * 0.5).square().mean());
        Self {
            column_sums: volumes + matrix.column_sums.clone().abs() * length,
            inverse,
            iterations,
            excess: factor - 1.0,
            // A read-back costs what many sweeps do.
            pace: Pace { rate, epsilon: engine.epsilon(), first_aim: 1.0 },
        }
    }

    /// x, and the count of sweeps.
    pub fn solve(&self, load: Tensor<1>, is_transposed: bool, accuracy: Accuracy) -> Result<(Tensor<1>, usize)> {
        let iteration = &self.iterations[usize::from(is_transposed)];
        let mut x = load.clone() / self.column_sums.clone();
        let mut previous = x.clone();
        let load = load * self.inverse.clone();
        let sweeps = self.pace.converge(1, accuracy.of_step(), |pass| {
            let mut before = x.clone();
            for share in pass.shares() {
                let excess = if share == 1.0 { self.excess.clone() } else { self.excess.clone() * share };
                let next = iteration.overshooting(x.clone(), load.clone(), [previous.clone(), excess]);
                before = std::mem::replace(&mut previous, std::mem::replace(&mut x, next));
            }
            let sums = to_vec(Tensor::stack::<2>(vec![x.clone(), x.clone() - before], 0).abs().sum_dim(1));
            vec![Progress { size: sums[0], change: sums[1] }]
        })?;
        Ok((x, sweeps[0]))
    }
}
