//! Real scans, which are not in the repository: `cargo test --release -- --ignored`.

use glymph::image::Image;
use glymph::study::{Inspection, Study, Surface, quietly, simulate};
use serde_json::Value;

use crate::calibration::run;
use crate::common::*;
use crate::program::Sandbox;

pub fn rat() -> Study {
    let mut study = Study::default();
    study.input.frames = vec![data("rat/series.nii.gz")];
    study.input.mask = Some(data("rat/mask.nii.gz"));
    study.model.surface = Surface::Closed;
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

/// The paper reports 0.1 for its mouse.
#[test]
#[ignore = "needs the test data"]
fn the_papers_own_settings_end_at_their_least_misfit_and_forecast_as_well_as_the_paper() {
    let paper = "mesh = { boundary_levels = 1, elements = 480 }
        model = { surface = 'closed', form = 'hughes-wells', stabilization = 'lagged' }
        fit = { misfit = 'last', optimizer = 'gauss-newton', max_iterations = 12 }
        prior.enabled = false";
    let mut study: Study = paper.parse().unwrap();
    study.input = rat().input;
    let summary = run(&study).summary;
    let misfits: Vec<f64> = summary.fit.unwrap().history.iter().map(|entry| entry.misfit).collect();
    assert!(misfits.is_sorted_by(|earlier, later| later <= earlier), "{misfits:?}");
    let last = summary.frames.last().unwrap();
    assert!(last.frame == 30 && last.errors.relative_error.unwrap() <= 0.1, "{last:?}");
}

#[test]
#[ignore = "needs the test data"]
fn the_published_matlab_files_agree_with_the_nifti_copy() {
    let sandbox = Sandbox::empty();
    sandbox.write("study.toml", include_str!("../../models/uromt-rat.toml"));
    for entry in std::fs::read_dir(data("rat/mat")).unwrap().map(Result::unwrap) {
        sandbox.write(&format!("C1217/{}", entry.file_name().display()), std::fs::read(entry.path()).unwrap());
    }
    let mut studies = [Study::read(sandbox.path("study.toml")).unwrap(), rat()];
    studies.iter_mut().for_each(|study| study.mesh.size = Some(2.5));
    let [matlab, nifti] = studies
        .each_ref()
        .map(|study| simulate(study, &study.load().unwrap(), &mut quietly).unwrap().summary.frames.pop().unwrap());
    // The copy is rounded to 16 bits, and mirrored, which tips the lattice's tetrahedra the other way.
    assert_close(matlab.mass, nifti.mass, 5e-3, "mass");
    assert_close(matlab.unchanged.voxel_error.unwrap(), nifti.unchanged.voxel_error.unwrap(), 1e-3, "voxels");
    assert_close(matlab.errors.relative_error.unwrap(), nifti.errors.relative_error.unwrap(), 0.02, "ε_rel");
}

#[test]
#[ignore = "needs the test data"]
fn other_libraries_files_read_as_nibabel_reads_them() {
    let expected: serde_json::Map<String, Value> =
        serde_json::from_slice(&std::fs::read(data("nifti/expected.json")).unwrap()).unwrap();
    let numbers =
        |list: &Value| -> Vec<f64> { list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect() };
    for (name, expected) in expected {
        let found = Image::read(data(&format!("nifti/{name}")));
        if !expected["sum"].is_number() || expected["dtype"].as_str().unwrap().starts_with("complex") {
            let message = found.unwrap_err().to_string();
            assert!(message.contains("no image") || message.contains("one real number"), "{message}");
            continue;
        }
        let image = found.unwrap();
        let values: Vec<f64> = image.values().t().iter().copied().collect();
        assert_eq!(values.len() as f64, numbers(&expected["shape"]).iter().product::<f64>(), "{name}");
        let sum: f64 = values.iter().filter(|value| !value.is_nan()).sum();
        let expected_sum = expected["sum"].as_f64().unwrap();
        assert!((sum - expected_sum).abs() <= 1e-6 * expected_sum.abs(), "{name}");
        for (index, sample) in expected["samples_by_file_order_index"].as_object().unwrap() {
            let value = values[index.parse::<usize>().unwrap()];
            assert!(
                sample.as_f64().map_or(value.is_nan(), |sample| (value - sample).abs() <= 1e-6 * sample.abs()),
                "{name} at {index}"
            );
        }
        let affine: Vec<f64> = (0..3).flat_map(|row| numbers(&expected["affine"][row])).collect();
        assert!(distance(image.grid().affine().as_flattened(), &affine) < 1e-6, "{name}");
    }
}

#[test]
#[ignore = "needs the test data"]
fn freesurfers_parcellation_reads_as_nibabel_reads_it() {
    let image = Image::read(data("human/wmparc.mgz")).unwrap();
    let labelled = image.values().iter().filter(|&&label| label != 0.0).count();
    assert_eq!(
        (image.values().sum(), labelled, image.values()[[100, 120, 140, 0]]),
        (2_608_350_364.0, 1_259_196, 51.0)
    );
    let affine = [[-1.0, 0.0, 0.0, 119.358841], [0.0, 0.0, 1.0, -120.490181], [0.0, -1.0, 0.0, 155.032791]];
    assert!(distance(image.grid().affine().as_flattened(), affine.as_flattened()) < 1e-6);
}

#[test]
#[ignore = "needs the test data"]
fn a_mouses_atlas_takes_a_phantom_and_its_scaled_mask_a_warning() {
    let mut study: Study =
        "phantom.steps = 2\nmesh.elements = 200\nfit = { plain = true, max_iterations = 3 }".parse().unwrap();
    study.input.mask = Some(data("mouse/atlas_mask.nii.gz"));
    study.input.labels = Some(data("mouse/atlas_labels.nii.gz"));
    let regions = run(&study).summary.regions;
    assert_eq!((regions.len(), regions[0].volume.round()), (1 + 37, 750.0));
    study.input.mask = Some(data("mouse/dti_mask_scaled.nii.gz"));
    assert!(study.load().unwrap().warnings().concat().contains("scaled by 100:"));
}

#[test]
#[ignore = "needs the test data"]
fn the_rats_surface_opens_and_its_cisterns_are_told_from_tissue() {
    let mut study = rat();
    study.model.surface = Surface::Auto;
    study.mesh.size = Some(2.5);
    let outcome = simulate(&study, &study.load().unwrap(), &mut quietly).unwrap();
    assert_eq!(outcome.summary.settings.model.surface, Surface::Open);
    // Frames 1 to 3 precede the tracer.
    assert!(outcome.summary.frames[0].frame <= 3);

    // That tissue was found by a threshold on the peak, which glymph does not use.
    let reference = Image::read(data("rat/tissue.nii.gz")).unwrap();
    let shared: f64 = outcome.mask().gather(&reference).unwrap()[0].iter().sum();
    let dice = 2.0 * shared / (outcome.mask().count() as f64 + reference.values().sum());
    assert!(dice > 0.95, "{dice}");
}

/// The model with flow holds its rival, so a fit that leaves more has stalled, as it does on rough gradients.
#[test]
#[ignore = "needs the test data"]
fn the_rat_is_fitted_no_worse_with_flow_than_without() {
    let mut study = rat();
    study.model.surface = Surface::Auto;
    study.fit.rank = Some(0);
    let left = run(&study).summary.flow.unwrap().unexplained.unwrap();
    assert!(left.with_flow < left.without_flow, "{left:?}");
}

#[test]
#[ignore = "needs the test data"]
fn clean_scans_break_no_assumption() {
    for subject in ["rat", "human"] {
        let mut study = Study::default();
        study.input.frames = vec![data(&format!("{subject}/series.nii.gz"))];
        study.input.mask = Some(data(&format!("{subject}/mask.nii.gz")));
        let warnings = Inspection::new(&study, &study.load().unwrap()).unwrap().warnings;
        assert!(!warnings.iter().any(|warning| warning.contains("frame")), "{subject}: {warnings:?}");
    }
}
