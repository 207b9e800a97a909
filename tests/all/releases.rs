//! What a release stored still opens, and means what it meant. Here alone, expected values are glymph's own.

use std::path::{Path, PathBuf};

use glymph::image::Image;
use serde_json::Value;

use crate::common::*;
use crate::program::Sandbox;

/// Images are stored in single precision, and an optimizer magnifies the rounding of another processor.
const ROUNDING: f64 = 1e-5;

/// For a summary's numbers, and for maps of deviations, which magnify rounding once more: when the last bit of its noise
/// is changed, release 0.2 itself moves one by 1.6e-5.
const DERIVED: f64 = 10.0 * ROUNDING;

/// A fit whose solves stop early magnifies rounding far more: when the last bit of its noise is changed, release 0.2
/// itself takes another number of steps, and its maps of D and u move by 0.2% and 1%.
const PLATEAU: f64 = 0.05;

/// The release and the folder of each run, and how closely its fit can be repeated.
const RUNS: [(&str, &str, f64); 7] = [
    ("0.1", "default", ROUNDING),
    ("0.1", "plain", ROUNDING),
    ("0.1", "gauss-newton", ROUNDING),
    ("0.1", "supg", ROUNDING),
    ("0.2", "default", PLATEAU),
    ("0.2", "by-region", ROUNDING),
    ("0.2", "tensor", ROUNDING),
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

/// Every number and word of `expected` stands in `found`, which may have more keys.
#[track_caller]
fn assert_holds(found: &Value, expected: &Value, place: &str) {
    match expected {
        Value::Object(members) => {
            // A clock, a rounding error, and counts that depend on rounding.
            let varies = |key: &str| ["seconds", "delta_m", "work"].contains(&key);
            // The ends of an interval are no field, and later releases correct them.
            let varies = |key: &str| varies(key) || (members.contains_key("mean") && key != "mean");
            for (key, member) in members.iter().filter(|(key, _)| !varies(key)) {
                assert_holds(&found[key], member, &format!("{place}.{key}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(found.as_array().map(Vec::len), Some(items.len()), "{place}");
            items.iter().enumerate().for_each(|(n, item)| assert_holds(&found[n], item, &format!("{place}[{n}]")));
        }
        Value::Number(number) => {
            let expected = number.as_f64().unwrap();
            let found = found.as_f64().unwrap_or(f64::NAN);
            assert!((found - expected).abs() <= DERIVED * expected.abs(), "{place}: {found}, not {expected}");
        }
        _ => assert_eq!(found, expected, "{place}"),
    }
}

#[test]
fn a_study_of_a_release_repeats_its_run() {
    for (version, run, tolerance) in RUNS {
        let sandbox = released(version);
        let found = sandbox.json(&format!("calibrate {run}/study.toml --out again-{run}"));
        let expected: Value = serde_json::from_str(&sandbox.text(&format!("{run}/summary.json"))).unwrap();
        assert_eq!(found["basis_functions"], expected["basis_functions"]);
        // A verdict may be corrected, but not turned into its opposite.
        let verdicts = [&found, &expected].map(|summary| summary["flow"]["verdict"].as_str());
        assert!(verdicts[0] == verdicts[1] || verdicts[0] == Some("cannot-tell"), "{version}, {run}: {verdicts:?}");
        for key in ["held_out", "full", "diffusion_only", "unchanged"] {
            assert_holds(&found["flow"][key], &expected["flow"][key], key);
        }
        let keys = ["evaluations", "diffusivity", "speed", "clearance", "k_eff", "regions", "frames", "fit"];
        for key in keys.into_iter().filter(|_| tolerance == ROUNDING) {
            assert_holds(&found[key], &expected[key], &format!("{version}, {run}: {key}"));
        }
        for entry in std::fs::read_dir(sandbox.path(run)).unwrap().map(Result::unwrap) {
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_deviation = name.contains("deviation");
            // Later releases count numerical errors in what the data say, and draw an open surface's noise from the scan.
            let is_corrected = name.contains("variance_reduction")
                || (is_deviation && found["settings"]["model"]["surface"] == "open");
            if name.ends_with(".gz") && !is_corrected {
                let again = sandbox.path(&format!("again-{run}")).join(entry.file_name());
                assert_same_image(again, entry.path(), if is_deviation { tolerance.max(DERIVED) } else { tolerance });
            }
        }
    }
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
fn the_choices_of_the_first_release_are_made_again() {
    let sandbox = released("0.1");
    // The release let tracer cross this mask's fissure, and did not see that it lacks a layer.
    let found = sandbox.json(
        "calibrate --frames series.nii.gz --mask mask.nii.gz --window 1:7 --keep-mask --set mesh.keeps_gaps=false",
    );
    let expected: Value = serde_json::from_str(&sandbox.text("default/summary.json")).unwrap();
    for key in ["mesh", "model", "fit", "prior"] {
        assert_holds(&found["settings"][key], &expected["settings"][key], key);
    }
    assert_eq!(found["choices"]["prior"], expected["choices"]["prior"]);
}

#[test]
fn fields_of_a_release_open_and_predict_the_same() {
    for (version, run, _) in RUNS {
        let sandbox = released(version);
        sandbox.json(&format!("simulate {run}/study.toml --fields {run} --out forward-{run}"));
        // Release 0.2 mapped the values of the regions, and not the splines that it made of them.
        let images = ["predicted", "velocity", "diffusivity", "clearance"];
        for image in &images[..if run == "by-region" { 2 } else { 4 }] {
            let file = |folder: &str| sandbox.path(&format!("{folder}/{image}.nii.gz"));
            assert_same_image(file(&format!("forward-{run}")), file(run), ROUNDING);
        }
    }
}

#[test]
fn a_report_is_made_anew_from_results_of_a_release() {
    for (version, run, _) in RUNS {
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
