//! What a release stored still opens, and means what it meant. Here alone, expected values are glymph's own.

use std::path::{Path, PathBuf};

use glymph::image::Image;
use glymph::study::Study;
use serde_json::Value;

use crate::common::*;
use crate::program::Sandbox;

/// Images are stored in single precision.
const ROUNDING: f64 = 1e-5;

/// The release and the folder of each run.
const RUNS: [(&str, &str); 13] = [
    ("0.1", "default"),
    ("0.1", "plain"),
    ("0.1", "gauss-newton"),
    ("0.1", "supg"),
    ("0.2", "default"),
    ("0.2", "by-region"),
    ("0.2", "tensor"),
    ("0.3", "default"),
    ("0.3", "by-region"),
    ("0.3", "source"),
    ("0.3", "epochs"),
    ("0.3", "registered"),
    ("0.3", "unmended"),
];

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &target);
        } else {
            std::fs::copy(entry.path(), target).unwrap();
        }
    }
}

fn released(version: &str) -> Sandbox {
    let sandbox = Sandbox::empty();
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    copy_folder(&fixtures.join(format!("release-{version}")), &sandbox.path(""));
    sandbox
}

#[track_caller]
fn assert_same_image(found: PathBuf, expected: PathBuf, tolerance: f64) {
    let values = |path: &Path| Image::read(path).unwrap().values().iter().copied().collect::<Vec<f64>>();
    let error = distance(&values(&found), &values(&expected));
    assert!(error < tolerance || values(&found) == values(&expected), "{} is off by {error:.1e}", expected.display());
}

#[test]
fn a_study_of_a_release_is_fitted_by_the_defaults_of_today() {
    let sandbox = released("0.3");
    let summary = sandbox.json("calibrate unmended/study.toml --max-iterations 2");
    assert!(summary["settings"]["input"]["baseline"].is_string());
    assert_eq!(summary["traces"][9]["is_registered"], true);
    assert_eq!(summary["settings"]["version"], 4);
}

#[test]
fn a_study_of_a_release_chooses_its_noise_anew_for_other_frames() {
    let sandbox = released("0.3");
    let noise = |summary: &Value| summary["settings"]["fit"]["noise"].as_f64().unwrap();
    let stored = noise(&serde_json::from_str(&sandbox.text("epochs/summary.json")).unwrap());
    let series = Image::read(sandbox.path("series.nii.gz")).unwrap();
    let brighter = Image::new(*series.grid(), series.values().mapv(|value| 100.0 * value)).unwrap();
    brighter.with_interval(5.0).unwrap().write(sandbox.path("brighter.nii")).unwrap();
    let found = noise(&sandbox.json("calibrate epochs/study.toml --frames brighter.nii --max-iterations 1"));
    assert!((found / stored / 100.0 - 1.0).abs() < 1e-3, "{found} for {stored}");
}

#[test]
fn a_study_of_a_later_release_is_refused() {
    let message = "version = 5\nmodel.of_the_future = true".parse::<Study>().unwrap_err().to_string();
    assert!(message.contains("version 5") && message.contains("upgrade glymph"), "{message}");
}

#[test]
fn a_study_of_the_first_release_keeps_its_surface_closed_in_a_bath() {
    let sandbox = crate::bath::in_bath();
    sandbox.write("study.toml", released("0.1").read("plain/study.toml"));
    let summary = sandbox.json("calibrate study.toml --frames scan/series.nii.gz --mask scan/mask.nii.gz");
    assert_eq!(summary["settings"]["model"]["surface"], "closed");
    assert!(summary["warnings"].to_string().contains("--surface open"));
}

#[test]
fn fields_of_a_release_open_and_predict_the_same() {
    for (version, run) in RUNS {
        let sandbox = released(version);
        sandbox.json(&format!("simulate {run}/study.toml --fields {run} --out forward-{run}"));
        // Release 0.2 mapped the values of the regions, and not the splines that it made of them.
        let images = ["predicted", "velocity", "diffusivity", "clearance"];
        for image in &images[..if (version, run) == ("0.2", "by-region") { 2 } else { 4 }] {
            let file = |folder: &str| sandbox.path(&format!("{folder}/{image}.nii.gz"));
            assert_same_image(file(&format!("forward-{run}")), file(run), ROUNDING);
        }
    }
}

#[test]
fn a_report_is_made_anew_from_results_of_a_release() {
    for (version, run) in RUNS {
        let sandbox = released(version);
        sandbox.json(&format!("report {run}"));
        assert!(sandbox.text(&format!("{run}/report.html")).contains("Diffusivity"));
    }
}

/// Each fixture is a fit of a release's series with an open surface and uptake. Never write them anew.
#[test]
fn fields_of_format_versions_2_and_3_open_and_predict_the_same() {
    for (version, release, window) in [(2, "0.1", "1:7"), (3, "0.2", "1:8")] {
        let sandbox = released(release);
        let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/version-{version}"));
        copy_folder(&fixture, &sandbox.path("stored"));
        let scan = format!("--frames series.nii.gz --mask mask.nii.gz --window {window}");
        sandbox.json(&format!("simulate {scan} --fields stored --out forward"));
        for image in ["predicted", "velocity", "uptake", "partition", "through_flow"] {
            let file = |folder: &str| sandbox.path(&format!("{folder}/{image}.nii.gz"));
            assert_same_image(file("forward"), file("stored"), ROUNDING);
        }
    }
}
