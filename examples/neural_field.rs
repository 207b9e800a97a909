//! D as a small neural network of position, trained by burn's Adam through the simulation.
//!
//!     cargo run --release --example neural_field

use glymph::burn;
use glymph::ops::Discretization;
use glymph::transport::{Fields, Schedule, Transport};
use glymph::{MeshSettings, Region, Space};

use burn::module::Module;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::Tensor;

#[derive(Module, Debug)]
struct NeuralField {
    hidden: Linear,
    output: Linear,
}

impl NeuralField {
    /// The network's value at each function's centre is that function's coefficient.
    fn diffusivity(&self, centres: Tensor<2>) -> Tensor<1> {
        self.output.forward(self.hidden.forward(centres).tanh()).squeeze_dim::<1>(1).exp() * 0.01
    }
}

fn main() -> glymph::Result<()> {
    let ball = Region::from_level_set([-2.1; 3], [2.1; 3], |[x, y, z]| x.hypot(y).hypot(z) - 2.0)?;
    let ops = Discretization::new(&Space::new(&ball, &MeshSettings::new(0.6).with_boundary_levels(0))?);
    let transport = Transport::new(&ops)?;
    let schedule = Schedule::uniform(5.0, 3)?;
    let initial = ops.interpolate(|[x, y, z]| 2.0 + (2.0 * x).sin() + (2.0 * y).sin() + (2.0 * z).sin());
    let last_frame = |diffusivity| {
        transport
            .simulate(&Fields::new().with_diffusivity(diffusivity), initial.clone(), &schedule)
            .map(|run| run.last())
    };

    let truth = ops.interpolate(|[x, y, _]| 0.01 * (0.5 * x.sin() - 0.2 * y).exp());
    let measured = last_frame(truth.clone())?;

    // The network works in burn's default single precision; the simulation casts what it is given.
    let device = ops.device();
    device.seed(1);
    let centres =
        Tensor::<1>::from_floats(ops.space().centres().as_flattened(), device).reshape([ops.space().size(), 3]);
    let mut field =
        NeuralField { hidden: LinearConfig::new(3, 16).init(device), output: LinearConfig::new(16, 1).init(device) };
    let mut adam = AdamConfig::new().init();
    let mut error = f64::NAN;
    for step in 0..=200 {
        let diffusivity = field.diffusivity(centres.clone());
        let misfit = transport.norm_squared(last_frame(diffusivity.clone())? - measured.clone())?;
        if step % 40 == 0 {
            error = transport.relative_error(diffusivity.detach(), truth.clone())?.sqrt();
            println!(
                "step {step:3}: misfit {:.2e}, relative error of D {error:.3}",
                misfit.clone().into_scalar::<f64>()
            );
        }
        let gradients = GradientsParams::from_grads(misfit.backward(), &field);
        field = adam.step(0.02, field, gradients);
    }
    assert!(error < 0.1);
    Ok(())
}
