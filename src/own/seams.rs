//! What a user can write.

use burn::tensor::Tensor;

use super::Domain;
use crate::Result;
use crate::field::OwnField;
use crate::transport::Fields;

/// A term of the equation, which changes its coefficients: D, ū, γ, r, κ, g and the source s.
///
/// What a term adds to r is booked as taken up, and what it adds to s as infused.
pub trait Term: Send + Sync {
    /// The fields that it brings along. Any function of them that burn can differentiate will do.
    fn fields(&self) -> Vec<OwnField> {
        Vec::new()
    }

    /// The minutes at which it changes, since the series' first frame. Between two, it is constant.
    fn breaks(&self) -> Vec<f64> {
        Vec::new()
    }

    /// From which minute to which it brings tracer into the tissue, if it does. The default window then starts before that,
    /// and all of it is fitted.
    fn inflow(&self) -> Option<[f64; 2]> {
        None
    }

    /// From which minute to which it acts, if not always. A calibration refuses a term that misses its frames.
    fn span(&self) -> Option<[f64; 2]> {
        self.inflow()
    }

    /// The fields with this term in them, at a `minute` between two breaks. Vectors lie along the
    /// [model's axes](crate::image::Grid::to_model).
    fn apply(&self, fields: Fields, domain: &Domain, minute: f64) -> Result<Fields>;
}

/// A prior of your own, whose penalty is added to that of the Gaussian one.
pub trait Penalty: Send + Sync {
    /// Minus the logarithm of the prior's density, as a tensor of one number. It must be twice differentiable.
    fn penalty(&self, fields: &Fields, domain: &Domain) -> Result<Tensor<1>>;
}

/// Unknowns of your own for one field, in place of its cosines or its regions.
pub trait Parametrisation: Send + Sync {
    /// The parameters from which a fit starts. Their prior is independent and Gaussian around these. There must be as
    /// many on every domain: one for each voxel will do, but not one for each of its points.
    fn start(&self, domain: &Domain) -> Result<Vec<f64>>;

    /// That prior's standard deviation.
    fn deviation(&self) -> f64 {
        1.0
    }

    /// The field in each voxel of the tissue, in its unit. A velocity has three such lists, one after another, along the
    /// world's axes.
    fn values(&self, parameters: Tensor<1>, domain: &Domain) -> Result<Tensor<1>>;
}

/// A misfit of your own.
pub trait Likelihood: Send + Sync {
    /// Minus the logarithm of the likelihood, as a tensor of one number. It must be twice differentiable. `predicted` has
    /// the model's mean over each voxel, in the shape of what was [measured](Compared::measured).
    fn misfit(&self, predicted: Tensor<2>, compared: &Compared) -> Result<Tensor<1>>;
}

/// What a [`Likelihood`] compares the model with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compared {
    /// A row for each fitted frame after the first, and a column for each voxel that the surface does not cut. Where a
    /// value is missing, this and the prediction are both zero.
    pub measured: Tensor<2>,
    /// The deviation of a voxel's noise, as it was given or estimated.
    pub noise: f64,
    /// The minute of each row, since the series' first frame.
    pub times: Vec<f64>,
    /// The place of each column's voxel in a list of the tissue's values.
    pub voxels: Vec<usize>,
}
