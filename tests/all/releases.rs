//! What a release stored still opens, and means what it meant. Here alone, expected values are glymph's own.

use std::path::{Path, PathBuf};

use glymph::image::Image;
use serde_json::Value;

use crate::common::*;
use crate::program::Sandbox;

/// Each release with the folders of its runs.
const RELEASES: [(&str, &[&str]); 2] =
    [("0.1", &["default", "plain", "gauss-newton", "supg"]), ("0.2", &["default", "by-region", "tensor"])];

/// Images are stored in single precision, and an optimizer magnifies the rounding of another processor.
const ROUNDING: f64 = 1e-5;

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

fn runs() -> impl Iterator<Item = (Sandbox, &'static str)> {
    RELEASES.into_iter().flat_map(|(version, runs)| runs.iter().map(move |&run| (released(version), run)))
}

#[track_caller]
fn assert_same_image(found: PathBuf, expected: PathBuf) {
    let values = |path: &Path| Image::read(path).unwrap().values().iter().copied().collect::<Vec<f64>>();
    let error = distance(&values(&found), &values(&expected));
    assert!(error < ROUNDING, "{} is off by {error:.1e}", expected.display());
}

/// Every number and word of `expected` stands in `found`, which may have more keys.
#[track_caller]
fn assert_holds(found: &Value, expected: &Value, place: &str) {
    match expected {
        Value::Object(members) => {
            // A clock, a rounding error, and counts that depend on rounding.
            let varies = |key: &str| ["seconds", "delta_m", "work"].contains(&key);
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
            assert!((found - expected).abs() <= 10.0 * ROUNDING * expected.abs(), "{place}: {found}, not {expected}");
        }
        _ => assert_eq!(found, expected, "{place}"),
    }
}

#[test]
fn a_study_of_a_release_repeats_its_run() {
    for (sandbox, run) in runs() {
        let found = sandbox.json(&format!("calibrate {run}/study.toml --out again-{run}"));
        let expected: Value = serde_json::from_str(&sandbox.text(&format!("{run}/summary.json"))).unwrap();
        for key in [
            "basis_functions",
            "evaluations",
            "diffusivity",
            "speed",
            "clearance",
            "flow",
            "k_eff",
            "regions",
            "frames",
        ] {
            assert_holds(&found[key], &expected[key], &format!("{run}: {key}"));
        }
        assert_holds(&found["fit"], &expected["fit"], &format!("{run}: fit"));
        for entry in std::fs::read_dir(sandbox.path(run)).unwrap().map(Result::unwrap) {
            if entry.path().extension().is_some_and(|ending| ending == "gz") {
                assert_same_image(sandbox.path(&format!("again-{run}")).join(entry.file_name()), entry.path());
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
    // The release let tracer cross this mask's fissure.
    let found =
        sandbox.json("calibrate --frames series.nii.gz --mask mask.nii.gz --window 1:7 --set mesh.keeps_gaps=false");
    let expected: Value = serde_json::from_str(&sandbox.text("default/summary.json")).unwrap();
    for key in ["mesh", "model", "fit", "prior"] {
        assert_holds(&found["settings"][key], &expected["settings"][key], key);
    }
    assert_eq!(found["choices"]["prior"], expected["choices"]["prior"]);
}

#[test]
fn fields_of_a_release_open_and_predict_the_same() {
    for (sandbox, run) in runs() {
        sandbox.json(&format!("simulate {run}/study.toml --fields {run} --out forward-{run}"));
        for image in ["predicted", "diffusivity", "velocity", "clearance"] {
            let file = |folder: &str| sandbox.path(&format!("{folder}/{image}.nii.gz"));
            assert_same_image(file(&format!("forward-{run}")), file(run));
        }
    }
}

#[test]
fn a_report_is_made_anew_from_results_of_a_release() {
    for (sandbox, run) in runs() {
        sandbox.json(&format!("report {run}"));
        assert!(sandbox.text(&format!("{run}/report.html")).contains("Diffusivity"));
    }
}

/// The fixture is a fit of the same series with an open surface and uptake. Never write it anew.
#[test]
fn fields_of_format_version_2_open_and_predict_the_same() {
    let sandbox = released("0.1");
    copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/version-2"), &sandbox.path("stored"));
    sandbox.json("simulate --frames series.nii.gz --mask mask.nii.gz --window 1:7 --fields stored --out forward");
    for image in ["predicted", "velocity", "uptake", "partition", "through_flow"] {
        let file = |folder: &str| sandbox.path(&format!("{folder}/{image}.nii.gz"));
        assert_same_image(file("forward"), file("stored"));
    }
}
