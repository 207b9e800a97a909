//! Real scans, which are not in the repository: `cargo test --release -- --ignored`.

use glymph::study::{Inspection, Study};

use crate::calibration::run;
use crate::common::*;

pub fn rat() -> Study {
    let mut study = Study::default();
    study.input.frames = vec![data("rat/series.nii.gz")];
    study.input.mask = Some(data("rat/mask.nii.gz"));
    study
}

#[test]
#[ignore = "needs the test data"]
fn the_rat_reads_as_published() {
    let inspection = Inspection::new(&rat(), &rat().load().unwrap()).unwrap();
    assert_eq!((inspection.shape, inspection.voxels, inspection.times[29]), ([59, 101, 49], 74_164, 145.0));
    assert_eq!(inspection.suggested_window.unwrap().to_string(), "18:30");
}

#[test]
#[ignore = "needs the test data"]
fn the_rat_is_forecast_better_than_the_papers_worst() {
    let last = run(&rat()).summary.frames.pop().unwrap();
    assert_eq!((last.frame, last.fitted), (30, false));
    assert!(last.errors.relative_error.unwrap() <= 0.10, "{last:?}");
    // From an independent prototype, on a mesh of its own.
    assert_close(last.unchanged.relative_error.unwrap(), 1.17, 0.05, "frame 18, unchanged");
    assert_close(last.decaying_last_fitted.voxel_error.unwrap(), 0.19, 0.03, "frame 23, decaying");
}
