//! From arrays to calibrated fields, with a callback that watches the fit.
//!
//!     cargo run --release --example calibrate
//!
//! For files, set `study.input.frames` and `study.input.mask`, and pass `&study.load()?` as the data.

use std::ops::ControlFlow;

use glymph::image::{Grid, Image, Mask, Scan};
use glymph::ndarray::{Array3, Array4};
use glymph::study::{Progress, Study, Surface, calibrate};

const DIFFUSIVITY: f64 = 0.008;

fn main() -> glymph::Result<()> {
    // The data: a Gaussian cloud that spreads in a ball, whose variance grows by 2Dt.
    let grid = Grid::regular([24; 3], [0.3; 3])?;
    let radius = |i, j, k| grid.world([i, j, k]).iter().map(|x| x * x).sum::<f64>().sqrt();
    let frames = Array4::from_shape_fn([24, 24, 24, 8], |(i, j, k, frame)| {
        let variance = 0.7 + 2.0 * DIFFUSIVITY * 5.0 * frame as f64;
        (-0.5 * radius(i, j, k).powi(2) / variance).exp() / variance.powf(1.5)
    });
    let mask = Mask::new(grid, Array3::from_shape_fn([24; 3], |(i, j, k)| radius(i, j, k) < 3.3).view())?;
    let scan = Scan::new(&Image::new(grid, frames)?.with_interval(5.0)?, mask)?;

    let mut study = Study::default();
    study.input.window = Some("1:8".parse()?);
    // The cloud's tail lies outside the mask, but nothing comes in from there.
    study.model.surface = Surface::Closed;
    study.mesh.elements = 800;
    let outcome = calibrate(&study, &scan.into(), &mut |progress| {
        match progress {
            Progress::Stage(stage) => println!("{stage}"),
            // Breaking ends the fit here, and the run goes on to its results.
            Progress::Iteration(record) if record.seconds > 20.0 => return ControlFlow::Break(()),
            _ => {}
        }
        ControlFlow::Continue(())
    })?;

    // `glymph::results::Folder::claim("results", false)?.save(&outcome)?` would write all files.
    let found = outcome.diffusivity()?.values()[[12, 12, 15, 0]];
    println!("D within the cloud: {found:.4} mm²/min; the truth is {DIFFUSIVITY}");
    assert!((found / DIFFUSIVITY - 1.0).abs() < 0.15);
    Ok(())
}
