//! The peers' problems: steps of 5 minutes through six frames, in the Hughes–Wells form, without SUPG.

use std::ops::ControlFlow;

use cpu_time::ProcessTime;
use glymph::burn::tensor::Tensor;
use glymph::inverse::{Field, Observations, Prior, Problem, Unknowns};
use glymph::ops::Discretization;
use glymph::optimize::{Method, Objective, Stopping, minimize};
use glymph::transport::{Fields, Form, Schedule, Transport};
use glymph::{MeshSettings, Point, Projection, Region, Result, Space};

use crate::measure::cpu_seconds;

#[path = "../../tests/all/robin.rs"]
mod robin;

const SEMI_AXES: Point = [7.4, 4.7, 3.3];
const VOXEL: f64 = 0.3;

/// From one frame to the next.
pub const INTERVALS: usize = 5;

/// Element size and boundary levels.
pub type Mesh = (f64, u8);

/// A small and a large mesh of each kind, with a few more functions than FEniCSx's.
pub const UNIFORM: [Mesh; 2] = [(0.61, 0), (0.245, 0)];
pub const REFINED: [Mesh; 2] = [(0.96, 1), (0.322, 1)];
pub const PAPER: Mesh = (1.0, 1);
pub const HUGE: Mesh = (0.109, 0);

pub struct Ellipsoid {
    pub transport: Transport,
    pub problem: Problem,
    pub origin: Vec<f64>,
    /// CPU seconds for geometry, basis, constant matrices and the projection of six frames.
    pub set_up: f64,
    fields: Fields,
    frames: Vec<Tensor<1>>,
    length: f64,
    substeps: usize,
}

/// The mean cost of an evaluation within L-BFGS.
pub struct Timing {
    pub cpu: f64,
    pub iterations: f64,
}

impl Ellipsoid {
    pub fn new((size, boundary_levels): Mesh) -> Result<Self> {
        Self::shaped(
            SEMI_AXES,
            [8.0, 5.0, 4.0],
            &MeshSettings::new(size).with_boundary_levels(boundary_levels),
            VOXEL,
            0.01,
        )
    }

    fn shaped(semi_axes: Point, corner: Point, mesh: &MeshSettings, voxel: f64, diffusivity: f64) -> Result<Self> {
        let start = ProcessTime::now();
        let level_set = move |p: Point| (0..3).map(|a| (p[a] / semi_axes[a]).powi(2)).sum::<f64>().sqrt() - 1.0;
        let space = Space::new(&Region::from_level_set(corner.map(|x| -x), corner, level_set)?, mesh)?;
        let ops = Discretization::new(&space);
        let transport = Transport::new(&ops)?.with_form(Form::HughesWells);
        let voxels = grid(corner, voxel, |point| level_set(point) < 0.0);
        let projection = Projection::new(&space, space.sampler(&voxels)?, voxel)?;
        let frame = |n: u8| {
            let phase =
                |[x, y, z]: Point| (8.0 * x / corner[0] + 0.03 * f64::from(n) * z).sin() * (5.0 * y / corner[1]).cos();
            let values: Vec<f64> = voxels.iter().map(|&point| 2.0 + 0.97f64.powi(n.into()) * phase(point)).collect();
            Ok(ops.tensor(projection.project(&values)?))
        };
        let frames = (0..6).map(frame).collect::<Result<Vec<_>>>()?;
        let velocity = [0, 1, 2].map(|axis| ops.interpolate(|point| 0.005 * point[(axis + 1) % 3].sin()));
        transport.potential(&velocity)?;
        let set_up = start.elapsed().as_secs_f64();

        let fields = Fields::new()
            .with_diffusivity(ops.interpolate(|_| diffusivity))
            .with_velocity(velocity)
            .with_clearance(ops.interpolate(|_| 0.005));
        let length = semi_axes[0] / 4.0;
        let problem = problem(&transport, &fields, &frames, length, Schedule::uniform(5.0, 5)?)?;
        let origin = vec![0.0; problem.unknowns().dimension()];
        Ok(Self { problem: problem.balanced(&origin)?, origin, transport, set_up, fields, frames, length, substeps: 1 })
    }

    /// With its frames this many steps apart.
    pub fn with_substeps(self, substeps: usize) -> Result<Self> {
        let schedule = Schedule::uniform(5.0 * substeps as f64, INTERVALS)?.with_substeps(substeps)?;
        Ok(Self { problem: self.problem_for(&self.transport, schedule)?.balanced(&self.origin)?, substeps, ..self })
    }

    pub fn problem_for(&self, transport: &Transport, schedule: Schedule) -> Result<Problem> {
        problem(transport, &self.fields, &self.frames, self.length, schedule)
    }

    pub fn functions(&self) -> usize {
        self.transport.ops().space().size()
    }

    pub fn entries(&self) -> usize {
        self.transport.mass().to_sparse().nnz()
    }

    /// Times what `calibrate` does: the prior, the misfit, `backward()` and the optimizer.
    pub fn time_evaluations(&mut self) -> Result<Timing> {
        let mut stopping = Stopping::default();
        stopping.max_iterations = self.repeats();
        let before = self.transport.ops().work();
        let cpu = ProcessTime::now();
        let found =
            minimize(&mut self.problem, &mut *Method::Lbfgs.optimizer(), self.origin.clone(), &stopping, |_| {
                ControlFlow::Continue(())
            })?;
        let cpu = cpu.elapsed().as_secs_f64() / found.cost.evaluations as f64;
        let work = self.transport.ops().work() - before;
        Ok(Timing { cpu, iterations: work.iterations as f64 / work.solves as f64 })
    }

    pub fn time_forward(&mut self) -> Result<f64> {
        self.problem.value(&self.origin)?;
        Ok(cpu_seconds(self.repeats() as u32, || self.problem.value(&self.origin)))
    }

    fn repeats(&self) -> usize {
        (200_000 / (self.functions() * self.substeps)).clamp(2, 20)
    }
}

fn problem(
    transport: &Transport,
    fields: &Fields,
    frames: &[Tensor<1>],
    length: f64,
    schedule: Schedule,
) -> Result<Problem> {
    let unknowns = Unknowns::with_prior(transport.ops(), fields, Field::ALL, &Prior::with_length(length))?;
    Problem::new(transport, unknowns, Observations::new(frames.to_vec(), schedule, 0.05, VOXEL.powi(3))?)
}

fn grid(corner: Point, spacing: f64, keep: impl Fn(Point) -> bool) -> Vec<Point> {
    let line = |axis: usize| {
        (0..(2.0 * corner[axis] / spacing) as u32).map(move |n| (f64::from(n) + 0.5) * spacing - corner[axis])
    };
    line(2)
        .flat_map(|z| line(1).flat_map(move |y| line(0).map(move |x| [x, y, z])))
        .filter(|&point| keep(point))
        .collect()
}

/// The unit ball with this many elements across, and its error in Robin diffusion.
pub fn robin_ball(elements: u32) -> Result<(Ellipsoid, f64)> {
    const DIFFUSIVITY: f64 = 0.002;
    // The lattice follows the surface closely enough that the splines decide the error.
    let depth = (96.0 / f64::from(elements)).log2().ceil() as u8;
    let mesh = MeshSettings::new(2.04 / f64::from(elements)).with_boundary_levels(0).with_quadrature(depth, 2);
    let case = Ellipsoid::shaped([1.0; 3], [1.02; 3], &mesh, 0.06, DIFFUSIVITY)?;
    let ops = case.transport.ops();
    let fields = Fields::new()
        .with_diffusivity(ops.interpolate(|_| DIFFUSIVITY))
        .with_clearance(ops.interpolate(|_| robin::BIOT * DIFFUSIVITY));
    let last = case.transport.simulate(&fields, ops.interpolate(|_| 1.0), &Schedule::uniform(5.0, 5)?)?.last();
    let points = grid([1.0; 3], 0.037, |point| point.iter().map(|x| x * x).sum::<f64>() < 1.0);
    let found = ops.space().sampler(&points)?.values(&last.into_data().iter::<f64>().collect::<Vec<_>>())?;
    let exact: Vec<f64> =
        points.into_iter().map(robin::series(|rate| (1.0 + 5.0 * DIFFUSIVITY * rate).powi(-5))).collect();
    let error =
        found.iter().zip(&exact).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / exact.iter().map(|b| b * b).sum::<f64>();
    Ok((case, error.sqrt()))
}
