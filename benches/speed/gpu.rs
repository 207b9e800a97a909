//! A gradient on a GPU, against one core.

use std::time::Instant;

use glymph::ops::Backend;
use glymph::optimize::Objective;
use glymph::study::{Calibration, Data, Study, quietly};

use crate::measure::medians;
use crate::voxels::{MOUSE, ellipsoid};

/// Without a prior, x means the same on both devices.
const SETTINGS: &str = "prior.enabled = false\n\
                        model = { surface = 'open', fluid = 'none', keeps_mask = true, velocity = [0.01, 0.005, 0] }";

pub fn against_one_core() -> glymph::Result<()> {
    for scan in [MOUSE, (0.15, 60), (0.1, 90)] {
        let data = ellipsoid(1.0, scan)?;
        let (on_gpu, gradient) = timed(&data, Backend::Wgpu)?;
        let (on_core, expected) = timed(&data, Backend::Flex)?;
        let square = |values: &mut dyn Iterator<Item = f64>| values.map(|value| value * value).sum::<f64>();
        let error = square(&mut gradient.iter().zip(&expected).map(|(found, expected)| found - expected))
            / square(&mut expected.iter().copied());
        println!("{} voxels of {} mm, {} frames", data.scan().mask().count(), scan.0, scan.1);
        println!(
            "  the GPU takes {on_gpu:.2} s and one core {on_core:.2} s, which is {:.2} times as long",
            on_core / on_gpu
        );
        println!("  their gradients differ by {:.0e}", error.sqrt());
    }
    Ok(())
}

/// The seconds of an evaluation by the clock, and its gradient. The first compiles the kernels.
fn timed(data: &Data, device: Backend) -> glymph::Result<(f64, Vec<f64>)> {
    let mut study: Study = SETTINGS.parse()?;
    study.model.device = device;
    let mut calibration = Calibration::new(&study, data, &mut quietly)?;
    let x = calibration.start().to_vec();
    let (_, gradient) = calibration.problem_mut().value_and_gradient(&x)?;
    let round = |_| {
        let start = Instant::now();
        calibration.problem_mut().value_and_gradient(&x).map(|_| [start.elapsed().as_secs_f64()])
    };
    let [seconds] = medians((0..crate::ROUNDS).map(round).collect::<glymph::Result<Vec<_>>>()?.into_iter());
    Ok((seconds, gradient))
}
