//! An open surface: D, γ and κ of a ball in a bath, recovered from samples of its tracer.
//!
//!     cargo run --release --example bath
//!
//! The ball starts empty, and the bath around it fills and drains. κ sets how much tracer the ball can hold, γ how
//! fast it crosses the surface, and D how fast it reaches the middle.

use std::ops::ControlFlow;

use glymph::burn::tensor::Tensor;
use glymph::ops::Discretization;
use glymph::optimize::{Method, Objective, Stopping, minimize};
use glymph::transport::{Fields, Schedule, Scheme, Surroundings, Transport};
use glymph::{MeshSettings, Point, Region, Result, Sampler, Space};

/// D in mm²/min, γ in mm/min, and κ.
const TRUTH: [f64; 3] = [0.02, 0.03, 0.6];
const GUESS: [f64; 3] = [0.01, 0.01, 1.0];

/// In mm.
const RADIUS: f64 = 2.0;
const VOXEL: f64 = 0.3;

/// The bath peaks at minute 20, and is strongest below the ball.
fn bath([_, _, z]: Point, minute: f64) -> f64 {
    let age = minute / 20.0;
    (1.0 - 0.2 * z) * age * age * (2.0 - 2.0 * age).exp()
}

/// The centres of the voxels that hold no fluid.
fn voxels() -> Vec<Point> {
    let axis = || (-6..=6).map(|index| VOXEL * f64::from(index));
    let lattice = axis().flat_map(|x| axis().flat_map(move |y| axis().map(move |z| [x, y, z])));
    lattice.filter(|[x, y, z]| x.hypot(*y).hypot(*z) < RADIUS - 0.5 * VOXEL).collect()
}

/// The experiment on one mesh.
struct Ball {
    transport: Transport,
    schedule: Schedule,
    surroundings: Surroundings,
    sampler: Sampler,
}

impl Ball {
    fn new(element_size: f64, substeps: usize) -> Result<Self> {
        let reach = RADIUS + 0.1;
        let region = Region::from_level_set([-reach; 3], [reach; 3], |[x, y, z]| x.hypot(y).hypot(z) - RADIUS)?;
        let space = Space::new(&region, &MeshSettings::new(element_size).with_boundary_levels(0))?;
        let ops = Discretization::new(&space);

        // The bath changes within a step, and backward Euler's error would pass for diffusion.
        let schedule = Schedule::uniform(5.0, 12)?.with_scheme(Scheme::Sdirk2).with_substeps(substeps)?;
        let times = schedule.times();
        let frames = times.iter().map(|&minute| ops.interpolate(|point| bath(point, minute))).collect();
        Ok(Self {
            transport: Transport::new(&ops)?,
            schedule,
            surroundings: Surroundings::new(frames, times)?,
            sampler: ops.space().sampler(&voxels())?,
        })
    }

    /// The tracer for these D, γ and κ, with a row for each voxel and a column for each frame after the first.
    fn scan(&self, parameters: Tensor<1>) -> Result<Tensor<2>> {
        let ops = self.transport.ops();
        let uniform = |n: usize| ops.interpolate(|_| 1.0) * parameters.clone().narrow(0, n, 1);
        let fields = Fields::new().with_diffusivity(uniform(0)).with_clearance(uniform(1)).with_partition(uniform(2));
        let equation = self.transport.equation(&fields)?.in_surroundings(&self.surroundings);
        let run = self.transport.march(&equation, ops.interpolate(|_| 0.0), &self.schedule)?;
        ops.sample(&self.sampler, &run.frames()[1..])
    }
}

struct LeastSquares {
    ball: Ball,
    measured: Tensor<2>,
}

impl Objective for LeastSquares {
    /// The unknowns are logarithms, so that the parameters stay positive.
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let x = self.ball.transport.ops().tensor(x).require_grad();
        let residuals = self.ball.scan(x.clone().exp())? - self.measured.clone();
        let misfit = residuals.square().sum();
        let gradient = x.grad(&misfit.backward()).expect("x is on the tape");
        Ok((misfit.into_scalar(), gradient.into_data().iter().collect()))
    }
}

fn main() -> Result<()> {
    // The data come from a finer mesh and finer steps than the fit has.
    let fine = Ball::new(0.4, 4)?;
    let measured = fine.scan(fine.transport.ops().tensor(TRUTH))?.detach();

    let mut objective = LeastSquares { ball: Ball::new(0.6, 2)?, measured };
    let mut optimizer = Method::Lbfgs.optimizer();
    let start = GUESS.map(f64::ln).to_vec();
    let found = minimize(&mut objective, &mut *optimizer, start, &Stopping::default(), |_| ControlFlow::Continue(()))?;
    for ((name, x), truth) in ["D", "γ", "κ"].into_iter().zip(found.x).zip(TRUTH) {
        println!("{name}: {:.4}; the truth is {truth}", x.exp());
        assert!((x.exp() / truth - 1.0).abs() < 0.1);
    }
    Ok(())
}
