//! Fields at points, on the tape.

use burn::tensor::Tensor;
use sprs::CsMatI;

use super::Discretization;
use super::tape::{record_unary, to_vec};
use crate::error::require;
use crate::{Result, Sampler, Space};

/// A linear map from fields to values at fixed points, off the tape.
pub(crate) trait Sampling: std::fmt::Debug + Send + Sync {
    fn points(&self) -> usize;

    /// Point by point, with a value for each field.
    fn sample(&self, fields: &[&[f64]]) -> Vec<f64>;

    /// The transpose, for so many fields.
    fn spread(&self, values: &[f64], count: usize) -> Vec<Vec<f64>>;

    /// With a row for each point, if those are short enough for a device.
    fn matrix(&self) -> Option<CsMatI<f64, u32>> {
        None
    }

    /// Whether it samples the splines of this space.
    fn is_of(&self, _space: &Space) -> bool {
        false
    }
}

impl Sampling for Sampler {
    fn points(&self) -> usize {
        self.count()
    }

    fn sample(&self, fields: &[&[f64]]) -> Vec<f64> {
        self.values_of_many(&fields.concat(), fields.len())
    }

    fn spread(&self, values: &[f64], count: usize) -> Vec<Vec<f64>> {
        let coefficients = self.spread_many(values, count);
        coefficients.chunks(coefficients.len() / count).map(Vec::from).collect()
    }

    fn is_of(&self, space: &Space) -> bool {
        self.belongs_to(space.basis())
    }
}

impl Discretization {
    /// The values of several fields at a sampler's points, with a row for each point and a column for each field.
    /// It is differentiable, and so lets a misfit compare a run with voxels. On any device, the CPU does the work.
    ///
    /// ```
    /// use glymph::ops::Discretization;
    /// use glymph::{MeshSettings, Region, Space};
    ///
    /// let cube = Region::from_level_set([0.0; 3], [2.0; 3], |_| -1.0)?;
    /// let ops = Discretization::new(&Space::new(&cube, &MeshSettings::new(1.0))?);
    /// let field = ops.interpolate(|[x, y, _]| x * y).require_grad();
    /// let values = ops.sample(&ops.space().sampler(&[[0.5, 1.5, 1.0]])?, &[field.clone()])?;
    /// assert!((values.clone().into_scalar::<f64>() - 0.75).abs() < 1e-12);
    ///
    /// // The splines sum to one at the point.
    /// let gradient = field.grad(&values.sum().backward()).unwrap();
    /// assert!((gradient.sum().into_scalar::<f64>() - 1.0).abs() < 1e-12);
    /// # Ok::<(), glymph::Error>(())
    /// ```
    pub fn sample(&self, sampler: &Sampler, fields: &[Tensor<1>]) -> Result<Tensor<2>> {
        require!(sampler.belongs_to(self.space().basis()), "the sampler belongs to another space");
        require!(!fields.is_empty() && sampler.count() > 0, "sampling needs at least one field and one point");
        let accepted = fields.iter().map(|field| self.accept(field.clone())).collect::<Result<_>>()?;
        let coefficients = Tensor::cat(accepted, 0);
        let count = fields.len();
        let values = sampler.values_of_many(&to_vec(coefficients.clone()), count);
        let shape = [sampler.count(), count];
        let sampler = sampler.clone();
        Ok(record_unary(values, coefficients, move |gradient| sampler.spread_many(gradient, count)).reshape(shape))
    }
}
