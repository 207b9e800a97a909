//! A term, a parameterisation and a misfit of your own.
//!
//!     cargo run --release --example fibres
//!
//! Tracer may spread faster along fibres. If they run along y, the equation gains ∂/∂y (A ∂c/∂y), and the weak
//! form ∫ A ∂w/∂y ∂c/∂y. That is one line, and `backward()` gives its gradient. Here A has one value in each
//! hemisphere, and is recovered together with D under a robust misfit.

use std::ops::ControlFlow;

use glymph::burn::tensor::Tensor;
use glymph::ops::{Derivative, WeakForm};
use glymph::optimize::{Method, Objective, Stopping, minimize};
use glymph::study::{Brain, Model, Study};
use glymph::transport::{Fields, Run, Schedule};
use glymph::{MeshSettings, Result};

/// A on the left and on the right, and D, in mm²/min.
const TRUTH: [f64; 3] = [0.005, 0.012, 0.003];

struct Fibres {
    brain: Brain,
    frames: Vec<Tensor<1>>,
}

impl Fibres {
    fn simulate(&self, parameters: Tensor<1>, substeps: usize) -> Result<Run> {
        let ops = self.brain.ops();
        let parameter = |n: usize| parameters.clone().narrow(0, n, 1);
        // Coefficients sampled at the functions' centres turn labels into a field.
        let is_left: Vec<f64> = ops.space().centres().iter().map(|centre| f64::from(centre[0] < 0.0)).collect();
        let left = ops.tensor(is_left);
        let along_fibres = left.clone() * parameter(0) + (1.0 - left.clone()) * parameter(1);
        let fields =
            Fields::new().with_diffusivity(left.ones_like() * parameter(2)).with_clearance(ops.interpolate(|_| 0.003));

        let [_, by_y, _] = Derivative::GRADIENT;
        let transport = self.brain.transport();
        let equation = transport.equation(&fields)?.with_term(WeakForm::volume(ops.values(along_fibres)?, by_y, by_y));
        transport.march(&equation, self.frames[0].clone(), &Schedule::uniform(5.0, 6)?.with_substeps(substeps)?)
    }
}

impl Objective for Fibres {
    /// The unknowns are logarithms, so that the parameters stay positive.
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let ops = self.brain.ops();
        let x = ops.tensor(x).require_grad();
        let mut misfit = ops.tensor([0.0]);
        for (state, frame) in self.simulate(x.clone().exp(), 4)?.frames().iter().zip(&self.frames).skip(1) {
            // The norm and not its square, so that one bad frame has little say.
            misfit = misfit + self.brain.transport().norm_squared(state.clone() - frame.clone())?.sqrt();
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
    let fine = Fibres { frames: vec![fine.project(&phantom.scan().frames()[0])?], brain: fine };
    let truth = fine.simulate(fine.brain.ops().tensor(TRUTH), 8)?;
    let brain = brain(0.9)?;
    let frames = truth.frames().iter().map(|state| brain.project(&fine.brain.sample(state)?)).collect::<Result<_>>()?;

    let start = vec![0.004f64.ln(); 3];
    let mut fibres = Fibres { brain, frames };
    let found = minimize(&mut fibres, &mut *Method::Lbfgs.optimizer(), start, &Stopping::default(), |_| {
        ControlFlow::Continue(())
    })?;
    for ((name, x), truth) in ["A on the left", "A on the right", "D"].into_iter().zip(found.x).zip(TRUTH) {
        println!("{name}: {:.5}; the truth is {truth}", x.exp());
        assert!((x.exp() / truth - 1.0).abs() < 0.1);
    }
    Ok(())
}
