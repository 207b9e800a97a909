//! A gradient on the voxels: against JAX and Devito, against the memory's bandwidth, and as the brain grows.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use glymph::image::{Grid, Image, Mask, Scan};
use glymph::ndarray::{Array3, Array4};
use glymph::optimize::{Method, Objective, Stopping, minimize};
use glymph::results::Folder;
use glymph::study::{Calibration, Data, Study, calibrate, quietly, simulate};

use crate::measure::{Peer, bandwidth, cpu_seconds, in_child, medians, resident_megabytes};
use crate::runs::bath_phantom;

/// A gradient is timed at the start, and after so many iterations, so that the fields are rough and there is a flow.
const ITERATIONS: usize = 20;

/// What a sweep reads of each: six weights, the diagonal, the factor of relaxation, the load and the state.
const NUMBERS_OF_A_CELL: usize = 10;

/// The edge of its voxels in mm, and its frames.
pub const MOUSE: (f64, usize) = (0.3, 30);

const SETTINGS: &str = "input.window = '1:30'\nfit.plain = true\n\
                        model = { discretization = 'voxels', surface = 'open', fluid = 'none' }";

/// A problem in a user's hands, at such a point.
struct Case<'a> {
    calibration: Calibration<'a>,
    x: Vec<f64>,
}

impl<'a> Case<'a> {
    fn new(study: &Study, data: &'a Data, iterations: usize) -> glymph::Result<Self> {
        let mut calibration = Calibration::new(study, data, &mut quietly)?;
        let mut stopping = Stopping::default();
        stopping.max_iterations = iterations;
        let start = calibration.start().to_vec();
        let optimizer = &mut *Method::Lbfgs.optimizer();
        let x = minimize(calibration.problem_mut(), optimizer, start, &stopping, |_| ControlFlow::Continue(()))?.x;
        Ok(Self { calibration, x })
    }

    fn seconds(&mut self, is_rough: bool) -> f64 {
        self.calibration.problem_mut().solve_roughly(is_rough);
        cpu_seconds(5, || self.calibration.problem_mut().value_and_gradient(&self.x).expect("a gradient"))
    }

    /// How far the slope along the gradient is from a central difference of fourth order.
    fn error_of_gradient(&mut self) -> glymph::Result<f64> {
        let problem = self.calibration.problem_mut();
        problem.solve_roughly(false);
        let (_, gradient) = problem.value_and_gradient(&self.x)?;
        let slope = gradient.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        let mut at =
            |step: f64| problem.value(&Vec::from_iter(self.x.iter().zip(&gradient).map(|(x, g)| x + step * g / slope)));
        let difference = (8.0 * (at(5e-3)? - at(-5e-3)?) - (at(1e-2)? - at(-1e-2)?)) / 6e-2;
        Ok((difference / slope - 1.0).abs())
    }
}

/// The relative error of the frames that the time step causes, by Richardson's rule, with the fields of so many iterations.
fn error_in_time(study: &Study, data: &Data, iterations: usize) -> glymph::Result<f64> {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut study = study.clone();
    study.fit.max_iterations = iterations.max(1);
    Folder::claim(folder.path(), true)?.save(&calibrate(&study, data, &mut quietly)?)?;
    study.model.fields = Some(folder.path().into());
    let [whole, halved] = [1, 2].map(|substeps| {
        study.model.substeps = substeps;
        simulate(&study, data, &mut quietly)?.predicted().map(|frames| frames.values().to_owned())
    });
    let (whole, halved) = (whole?, halved?);
    Ok(4.0 / 3.0 * ((&whole - &halved).pow2().sum() / halved.pow2().sum()).sqrt())
}

pub fn against_peers() -> glymph::Result<()> {
    let mouse = bath_phantom();
    // Each with the largest D that a peer must allow for at the start of a fit.
    let mut scans = vec![("mouse", mouse.path().to_owned(), "mask.nii.gz", 0.03)];
    match std::env::var_os("GLYMPH_DATA").map(PathBuf::from) {
        Some(data) => scans.push(("rat's tissue", data.join("rat"), "tissue.nii.gz", 0.06)),
        None => println!("skipped the rat: name its folder in GLYMPH_DATA"),
    }
    scans.into_iter().try_for_each(|(name, folder, mask, largest)| {
        compare(name, &folder.join("series.nii.gz"), &folder.join(mask), largest)
    })
}

fn compare(name: &str, series: &Path, mask: &Path, largest_at_start: f64) -> glymph::Result<()> {
    let mut study: Study = SETTINGS.parse()?;
    study.input.frames = vec![series.into()];
    study.input.mask = Some(mask.into());
    let data = study.load()?;
    println!("{name}: {} voxels", data.scan().mask().count());
    for iterations in [0, ITERATIONS] {
        let mut case = Case::new(&study, &data, iterations)?;
        let largest = match iterations {
            0 => largest_at_start,
            _ => case.calibration.maps(&case.x)?.diffusivity.into_iter().fold(0.0, f64::max),
        };
        let round = |_| {
            let [jax, devito] = Peer::on_voxels(series, mask, largest).map(Option::unwrap_or_default);
            let [exact, rough] = [false, true].map(|is_rough| case.seconds(is_rough));
            let ratios = [exact, rough].map(|seconds| [seconds, jax.gradient / seconds, devito.gradient / seconds]);
            (ratios, devito.error)
        };
        let rounds = Vec::from_iter((0..crate::ROUNDS).map(round));
        println!("  after {iterations} iterations, with D up to {largest:.3}");
        for (kind, name) in ["with exact solves", "as a default run solves"].into_iter().enumerate() {
            let [seconds, jax, devito] = medians(rounds.iter().map(|round| round.0[kind]));
            println!("    {name}: {seconds:.3} CPU s. JAX takes {jax:.2} times as long, and Devito {devito:.2} times");
        }
        let own = error_in_time(&study, &data, iterations)?;
        println!("    the error in time is {own:.0e}, and the peers' {:.0e}", rounds[0].1);
        println!("    the gradient is within {:.0e} of a difference", case.error_of_gradient()?);
    }
    Ok(())
}

/// Each size runs in a process of its own, for its memory.
pub fn growth() -> glymph::Result<()> {
    let round = |_| {
        let [small, large] = [1.0, 10f64.cbrt()].map(|scale| in_child("voxels", scale));
        std::array::from_fn(|figure| large[figure] / small[figure])
    };
    let [voxels, seconds, megabytes] = medians(Vec::from_iter((0..crate::ROUNDS).map(round)).into_iter());
    println!("{voxels:.1} times the voxels take {seconds:.1} times as long, and {megabytes:.1} times the memory");
    Ok(())
}

/// The sweeps of a fit at ten times a mouse's size, against this machine's bandwidth. They are charged with the time of the
/// whole run, so this is the least that they reach.
pub fn stencil() -> glymph::Result<()> {
    let data = ellipsoid(10f64.cbrt(), MOUSE)?;
    let cells = data.scan().mask().count();
    let mut study: Study = SETTINGS.parse()?;
    study.fit.max_iterations = ITERATIONS;
    let mut outcome = None;
    let seconds = cpu_seconds(1, || outcome.replace(calibrate(&study, &data, &mut quietly)));
    let sweeps = outcome.expect("it ran")?.summary.fit.expect("it was fitted").work.iterations;
    let rate = 8e-9 * (NUMBERS_OF_A_CELL * cells * sweeps) as f64 / seconds;
    let bandwidth = bandwidth(NUMBERS_OF_A_CELL * cells);
    println!("reading an array of the stencil's size: {bandwidth:.1} GB/s");
    println!("{sweeps} sweeps of {cells} cells: at least {:.0}% of that", 100.0 * rate / bandwidth);
    Ok(())
}

/// Prints the voxels, the seconds and the peak megabytes for an [`ellipsoid`].
pub fn measure_ellipsoid(scale: f64) -> glymph::Result<()> {
    let data = ellipsoid(scale, MOUSE)?;
    // One iteration brings a flow, and leaves the fields of all sizes alike.
    let seconds = Case::new(&SETTINGS.parse()?, &data, 1)?.seconds(false);
    println!("{} {seconds} {}", data.scan().mask().count(), resident_megabytes("self", "VmHWM"));
    Ok(())
}

/// It is `scale` times a mouse's brain along each axis, in voxels of this edge and so many frames over 150 minutes. Tracer follows its
/// bath into it, ever later and fainter.
pub fn ellipsoid(scale: f64, (voxel, frames): (f64, usize)) -> glymph::Result<Data> {
    let radii = [4.6, 7.2, 3.4].map(|radius| scale * radius);
    let grid = Grid::regular(radii.map(|radius| (2.0 * radius / voxel) as usize + 8), [voxel; 3])?;
    let interval = 150.0 / frames as f64;
    let depth = |voxel: [usize; 3]| {
        let position = grid.world(voxel);
        radii[2] * (1.0 - (0..3).map(|axis| (position[axis] / radii[axis]).powi(2)).sum::<f64>().sqrt())
    };
    let [nx, ny, nz] = grid.shape();
    let series = Array4::from_shape_fn([nx, ny, nz, frames], |(i, j, k, frame)| {
        let depth = depth([i, j, k]).max(0.0);
        let age = (frame as f64 * interval / 20.0 - depth).max(0.0);
        age * age * (-2.0 * age - depth).exp()
    });
    let mask = Mask::new(grid, Array3::from_shape_fn(grid.shape(), |voxel| depth(voxel.into()) > 0.0).view())?;
    Ok(Scan::new(&Image::new(grid, series)?.with_interval(interval)?, mask)?.into())
}
