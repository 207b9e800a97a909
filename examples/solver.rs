//! The solver with no scan: D and the boundary data of a disc, fitted together through a saturating, blurred camera.

use std::ops::ControlFlow::Continue;

use glymph::burn::tensor::Tensor;
use glymph::optimize::{Method, Objective, Stopping, minimize};
use glymph::{Inputs, Result, Simulation, ndarray::Array2};

/// The run; 1 and the normal at each point of its surface; and the camera's blur.
struct Experiment(Simulation, Tensor<2>, Tensor<2>);

impl Experiment {
    /// x holds log D, and then the amplitudes of those three waves at each time.
    fn camera(&self, x: Tensor<1>) -> Result<Tensor<2>> {
        let Self(run, waves, blur) = self;
        let boundary_data = x.clone().slice(1..).reshape([-1, 3]).matmul(waves.clone());
        let inputs = Inputs::new().diffusivity(x.slice(0..1).exp()).clearance(0.1).surroundings(boundary_data);
        Ok(((-run.states(&inputs)?).exp().neg() + 1.0).matmul(blur.clone()))
    }
}

/// With what it measured.
struct Fit(Experiment, Tensor<2>);

impl Objective for Fit {
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let Self(experiment, measured) = self;
        let x = experiment.0.tensor(x.to_vec()).require_grad();
        let misfit = (experiment.camera(x.clone())? - measured.clone()).square().sum();
        let gradient = x.grad(&misfit.clone().backward()).expect("x is on the tape");
        Ok((misfit.into_scalar(), gradient.into_data().iter().collect()))
    }
}

fn main() -> Result<()> {
    let disc = Array2::from_shape_fn([35, 35], |(i, j)| 16.0 - (i as f64 - 17.2).hypot(j as f64 - 16.9));
    let run = Simulation::on(&disc, 1.0 / 16.0, &[0.0, 2.0, 4.0, 8.0, 12.0, 20.0])?.with_max_step(1.0)?;
    let (normals, cells) = (run.surface().normals, run.volumes().len());
    let waves = run.tensor(vec![1.0; normals.nrows()].into_iter().chain(normals.t().iter().copied())).reshape([3, -1]);
    let points = run.tensor(run.points().iter().copied()).reshape([cells, 1, 2]);
    let blur = ((points.clone() - points.swap_dims(0, 1)).square().sum_dim(2) / -0.007).exp().reshape([cells, cells]);
    let experiment = Experiment(run, waves, blur.clone() / blur.sum_dim(0));

    let amplitudes = [0.2, 1.5, 2.0, 1.4, 0.9, 0.5].map(|level| [level, 0.5 * level, -0.3 * level]).concat();
    let measured = experiment.camera(experiment.0.tensor([&[0.01f64.ln()], &amplitudes[..]].concat()))?;
    let start = [vec![0.03f64.ln()], vec![0.0; amplitudes.len()]].concat();
    let mut fit = Fit(experiment, measured);
    let x = minimize(&mut fit, &mut *Method::Lbfgs.optimizer(), start, &Stopping::default(), |_| Continue(()))?.x;

    let squares = amplitudes.iter().zip(&x[1..]).map(|(truth, found)| (found - truth).powi(2)).sum::<f64>();
    let errors = [(x[0].exp() / 0.01 - 1.0).abs(), (squares / amplitudes.iter().map(|a| a * a).sum::<f64>()).sqrt()];
    println!("D is off by {:.2}%, and the boundary data by {:.2}%", 100.0 * errors[0], 100.0 * errors[1]);
    assert!(errors[0] < 0.02 && errors[1] < 0.05);
    Ok(())
}
