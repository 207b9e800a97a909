//! Whole calibrations through the library.

use std::ops::ControlFlow;

use glymph::image::Scan;
use glymph::optimize::StopReason;
use glymph::study::{Outcome, Progress, Study, calibrate, quietly};

use crate::common::*;

pub fn run(study: &Study) -> Outcome {
    calibrate(study, &study.load().unwrap(), &mut quietly).unwrap()
}

pub fn with_frames(scan: &Scan, change: impl Fn(usize, f64) -> f64) -> Scan {
    let frames =
        scan.frames().iter().enumerate().map(|(n, frame)| frame.iter().map(|&value| change(n, value)).collect());
    Scan::from_lists(scan.mask().clone(), frames.collect(), scan.times().to_vec()).unwrap()
}

#[test]
fn a_fit_finds_the_fields_of_a_phantom_and_beats_the_simple_forecasts() {
    let study = "mesh.size = 1.1\nmesh.boundary_levels = 0\nphantom = { voxel_size = 0.4, noise = 0.002, steps = 12 }\nfit.steps = 8";
    let summary = run(&study.parse().unwrap()).summary;
    // The starting guess has no flow, and so an error of 1 in u.
    let errors = summary.field_errors.unwrap();
    assert!(
        [errors.diffusivity, errors.velocity, errors.clearance].iter().all(|error| error.unwrap() < 0.5),
        "{errors:?}"
    );
    let last = &summary.frames[12];
    assert!(last.errors.relative_error.unwrap() < 0.1 * last.decaying_last_fitted.relative_error.unwrap());
    assert_eq!(summary.fit.unwrap().stop_reason, StopReason::Plateau);
}

#[test]
fn frames_after_the_fit_do_not_shape_the_fields() {
    let study = small_study(
        "input.window = '1:8'\nfit = { steps = 3, max_iterations = 8 }\nmodel.velocity = 'finite-differences'",
    );
    let scan = study.load().unwrap().scan().clone();
    let changed = with_frames(&scan, |frame, value| if frame > 3 { 1e3 * value.sin() } else { value });
    let [first, second] = [scan, changed].map(|scan| calibrate(&study, &scan.into(), &mut quietly).unwrap());
    assert_eq!(first.maps, second.maps);
    assert_ne!(first.summary.frames[4].errors, second.summary.frames[4].errors);
}

#[test]
fn the_last_frame_misfit_reads_no_frame_between() {
    let study = small_study(
        "input = { window = '1:4', keeps_frames = true }\nfit = { misfit = 'last', noise = 2, max_iterations = 5 }\nprior.length = 3",
    );
    let scan = study.load().unwrap().scan().clone();
    let changed = with_frames(&scan, |frame, value| if frame == 1 { 2.0 * value } else { value });
    let [first, second] = [scan, changed].map(|scan| calibrate(&study, &scan.into(), &mut quietly).unwrap());
    assert_eq!(first.maps, second.maps);
}

#[test]
fn a_watcher_can_stop_the_fit() {
    let study = small_study("");
    let mut watch = |progress: Progress| match progress {
        Progress::Iteration(record) if record.iteration == 2 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    let fit = calibrate(&study, &study.load().unwrap(), &mut watch).unwrap().summary.fit.unwrap();
    assert_eq!((fit.iterations, fit.stop_reason), (2, StopReason::Stopped));
}
