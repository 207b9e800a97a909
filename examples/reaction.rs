//! A term, a parameterisation and a misfit of your own.
//!
//!     cargo run --release --example reaction
//!
//! Tracer may also be taken up within the tissue: ∂c/∂t = ∇·(D∇c) − ∇·(cu) − rc. The weak form gains
//! ∫ r w c, which is one line, and `backward()` gives its gradient. Here r has one value in each
//! hemisphere, and is recovered together with D under a robust misfit.

use std::ops::ControlFlow;

use glymph::burn::tensor::Tensor;
use glymph::ops::WeakForm;
use glymph::optimize::{Method, Objective, Stopping, minimize};
use glymph::study::{Brain, Model, Study};
use glymph::transport::{Fields, Run, Schedule};
use glymph::{MeshSettings, Result};

/// r on the left and on the right, per minute, and D.
const TRUTH: [f64; 3] = [0.002, 0.008, 0.006];

struct Uptake {
    brain: Brain,
    frames: Vec<Tensor<1>>,
}

impl Uptake {
    fn simulate(&self, parameters: Tensor<1>, substeps: usize) -> Result<Run> {
        let (ops, transport) = (self.brain.ops(), self.brain.transport());
        let parameter = |n: usize| parameters.clone().narrow(0, n, 1);
        // Coefficients sampled at the functions' centres turn labels into a field.
        let left =
            ops.tensor(ops.space().centres().iter().map(|centre| f64::from(centre[0] < 0.0)).collect::<Vec<_>>());
        let rate = left.clone() * parameter(0) + (1.0 - left.clone()) * parameter(1);
        let fields =
            Fields::new().with_diffusivity(left.ones_like() * parameter(2)).with_clearance(ops.interpolate(|_| 0.003));

        let equation = transport.equation(&fields)?.with_term(WeakForm::mass(ops.values(rate)?));
        transport.march(&equation, self.frames[0].clone(), &Schedule::uniform(5.0, 6)?.with_substeps(substeps)?)
    }
}

impl Objective for Uptake {
    /// The unknowns are logarithms, so that the parameters stay positive.
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (ops, transport) = (self.brain.ops(), self.brain.transport());
        let x = ops.tensor(x).require_grad();
        let mut misfit = ops.tensor([0.0]);
        for (state, frame) in self.simulate(x.clone().exp(), 2)?.frames().iter().zip(&self.frames).skip(1) {
            // The norm and not its square, so that one bad frame has little say.
            misfit = misfit + transport.norm_squared(state.clone() - frame.clone())?.sqrt();
        }
        let gradient = x.grad(&misfit.backward()).expect("x is on the tape");
        Ok((misfit.into_scalar(), gradient.into_data().iter().collect()))
    }
}

fn main() -> Result<()> {
    // The phantom lends its shape and its first frame. The others are made on a finer mesh, in finer steps.
    let phantom =
        "phantom = { voxel_size = 0.4, steps = 1, noise = 0 }\nmesh.elements = 500".parse::<Study>()?.load()?;
    let brain = |size: f64| {
        Brain::new(phantom.scan().mask(), &MeshSettings::new(size).with_boundary_levels(0), &Model::default())
    };
    let fine = brain(0.6)?;
    let fine = Uptake { frames: vec![fine.project(&phantom.scan().frames()[0])?], brain: fine };
    let truth = fine.simulate(fine.brain.ops().tensor(TRUTH), 8)?;
    let brain = brain(0.9)?;
    let frames = truth.frames().iter().map(|state| brain.project(&fine.brain.sample(state)?)).collect::<Result<_>>()?;

    let start = vec![0.004f64.ln(); 3];
    let found =
        minimize(&mut Uptake { brain, frames }, &mut *Method::Lbfgs.optimizer(), start, &Stopping::default(), |_| {
            ControlFlow::Continue(())
        })?;
    for ((name, x), truth) in ["r on the left", "r on the right", "D"].into_iter().zip(found.x).zip(TRUTH) {
        println!("{name}: {:.5}; the truth is {truth}", x.exp());
        assert!((x.exp() / truth - 1.0).abs() < 0.1);
    }
    Ok(())
}
