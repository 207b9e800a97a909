//! The unknowns as a burn module, for burn's own optimizers.

use burn::module::{Module, Param};
use burn::tensor::Tensor;

use super::Problem;
use crate::ops::tape::to_vec;

/// The x of a [`Problem`] as a burn `Module`, which Adam and its kin can move.
///
/// ```
/// use glymph::burn::optim::{AdamConfig, GradientsParams};
/// use glymph::inverse::Parameters;
/// use glymph::study::{Calibration, Study, quietly};
///
/// let study: Study = "mesh.size = 3\nphantom.voxel_size = 0.6".parse()?;
/// let data = study.load()?;
/// let calibration = Calibration::new(&study, &data, &mut quietly)?;
/// let (mut parameters, mut adam) = (Parameters::new(calibration.problem(), calibration.start())?, AdamConfig::new().init());
/// for _ in 0..3 {
///     let loss = calibration.problem().loss(parameters.tensor())?;
///     let gradients = GradientsParams::from_grads(loss.backward(), &parameters);
///     parameters = adam.step(0.05, parameters, gradients);
/// }
/// let outcome = calibration.conclude(&parameters.to_vec(), &mut quietly)?;
/// # Ok::<(), glymph::Error>(())
/// ```
#[derive(Module, Debug)]
pub struct Parameters {
    x: Param<Tensor<1>>,
}

impl Parameters {
    /// Starts at `x`.
    pub fn new(problem: &Problem, x: &[f64]) -> crate::Result<Self> {
        Ok(Self { x: Param::from_tensor(problem.tensor(x)?) })
    }

    /// x on the tape, for [`Problem::loss`].
    pub fn tensor(&self) -> Tensor<1> {
        self.x.val()
    }

    /// x as plain numbers.
    pub fn to_vec(&self) -> Vec<f64> {
        to_vec(self.x.val())
    }
}
