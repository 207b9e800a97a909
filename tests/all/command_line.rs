//! The commands, their files and their errors.

use glymph::image::Image;

use crate::common::*;
use crate::masks::mask;
use crate::program::{COARSE, SCAN, Sandbox};

#[test]
fn a_phantom_is_inspected_calibrated_repeated_and_simulated() {
    let sandbox = Sandbox::with_scan();
    let inside = Image::read(sandbox.path("scan/mask.nii.gz")).unwrap();
    let inspection = sandbox.json(&format!("inspect {SCAN}"));
    assert_close(inspection["volume"].as_f64().unwrap(), inside.values().sum() * 0.216, 1e-6, "volume");

    let summary =
        sandbox.json(&format!("calibrate {SCAN} {COARSE} --window 2:8 --fit-steps 4 --max-iterations 6 --out a"));
    let frames = summary["frames"].as_array().unwrap();
    assert!(frames.iter().map(|frame| frame["frame"].as_u64().unwrap()).eq(2..=8));
    assert!(frames.iter().map(|frame| frame["fitted"] == true).eq((2..=8).map(|frame| frame <= 6)));
    for key in ["relative_error", "voxel_error", "mass", "delta_m", "k_eff"] {
        assert!(frames.iter().all(|frame| frame[key].is_f64()), "{key}");
    }
    for (name, volumes) in [("diffusivity", 1), ("velocity", 3), ("clearance", 1), ("predicted", 7)] {
        let image = Image::read(sandbox.path(&format!("a/{name}.nii.gz"))).unwrap();
        assert_eq!((image.grid(), image.volumes()), (inside.grid(), volumes));
        assert!(
            image
                .values()
                .indexed_iter()
                .all(|((i, j, k, _), &value)| value == 0.0 || inside.values()[[i, j, k, 0]] == 1.0)
        );
    }
    assert!(sandbox.text("a/report.html").contains("Diffusivity D"));

    sandbox.json("calibrate a/study.toml --threads 1 --out b");
    assert_eq!(sandbox.read("a/fields.glymph"), sandbox.read("b/fields.glymph"));
    let again = sandbox.json(&format!("simulate {SCAN} --window 2:8 --fields a --duration 40 --out c"));
    assert_eq!(again["frames"][6]["relative_error"], frames[6]["relative_error"]);
    assert_eq!((&again["frames"][8]["time"], again["frames"][8]["relative_error"].is_null()), (&40.0.into(), true));
}

#[test]
fn the_demo_runs_twice_in_one_place() {
    let sandbox = Sandbox::empty();
    for folder in ["glymph-demo", "glymph-demo-2"] {
        let output = sandbox.run(&format!("demo --voxel-size 0.6 {COARSE} --keep-mask --max-iterations 2"));
        assert!(String::from_utf8_lossy(&output.stdout).contains("Against the truth"));
        assert!(sandbox.path(folder).join("report.html").exists());
    }
}

#[test]
fn paths_in_a_study_are_relative_to_it_and_flags_override_it() {
    let sandbox = Sandbox::with_scan();
    let study =
        "[input]\nframes = '../scan/series.nii.gz'\nmask = '../scan/mask.nii.gz'\ninterval = 2\nvoxel_size = 1.2";
    sandbox.write("studies/one.toml", study);
    let inspection = sandbox.json("inspect studies/one.toml --interval 3");
    assert_eq!(inspection["times"][2], 6.0);
    assert_close(inspection["voxel_size"][1].as_f64().unwrap(), 1.2, 1e-12, "voxel size");
}

#[test]
fn bad_input_gets_one_clear_error_and_touches_nothing() {
    let sandbox = Sandbox::with_scan();
    sandbox.json(&format!("simulate {SCAN} {COARSE} --out kept"));
    let before = sandbox.read("kept/summary.json");
    let series = sandbox.read("scan/series.nii.gz");
    sandbox.write("cut.nii.gz", &series[..series.len() / 2]);
    sandbox.write("text.nii", "no image");
    sandbox.write("typo.toml", "[mesh]\nsise = 1");
    let other = mask([5; 3], [0.1; 3], |_| true);
    other.scatter(&[vec![1.0; 125]]).unwrap().write(sandbox.path("other.nii")).unwrap();
    other.scatter(&[vec![0.0; 125]]).unwrap().write(sandbox.path("empty.nii")).unwrap();

    let with_mask = |frames: &str| format!("--frames {frames} --mask scan/mask.nii.gz");
    let cases: [(String, &[&str]); 12] = [
        (with_mask("absent.nii"), &["absent.nii"]),
        (with_mask("cut.nii.gz"), &["cut.nii.gz", "shorter"]),
        (with_mask("text.nii"), &["text.nii", "not a NIfTI"]),
        (format!("{SCAN} --mask other.nii"), &["other.nii", "5×5×5"]),
        (format!("{SCAN} --mask empty.nii"), &["empty.nii", "empty"]),
        (format!("{SCAN} --window 5:12"), &["5:12", "1:8"]),
        (format!("{SCAN} --window 5:8 --fit-steps 4"), &["--fit-steps", "1 to 3"]),
        (format!("{SCAN} --baseline 7:8"), &["baseline"]),
        (format!("{SCAN} --form skewed"), &["--form", "`skew`"]),
        (format!("{SCAN} --mesh-size -1"), &["mesh size", "-1"]),
        (format!("{SCAN} --prior-length 0"), &["length"]),
        (format!("typo.toml {SCAN}"), &["typo.toml", "line 2", "`size`"]),
    ];
    for (flags, words) in cases {
        sandbox.fails(&format!("calibrate {flags} --out kept --overwrite"), 2, words);
        sandbox.fails(&format!("calibrate {flags} --out new/deep"), 2, words);
    }
    sandbox.fails(&format!("calibrate {SCAN} --out kept"), 2, &["kept", "--overwrite"]);
    assert_eq!(sandbox.read("kept/summary.json"), before);
    assert!(!sandbox.path("new").exists());
}

#[test]
fn a_computation_that_fails_is_no_result() {
    let sandbox = Sandbox::with_scan();
    sandbox.fails(&format!("simulate {SCAN} {COARSE} --diffusivity 1e308"), 1, &["not finite"]);
    assert!(!sandbox.path("simulation").exists());
}

#[test]
fn flags_override_all_that_a_resolved_study_has_in_their_place() {
    let sandbox = Sandbox::with_scan();
    let guesses = "--diffusivity 0.01 --set model.clearance_scale=2 --max-iterations 3 --set fit.rank=5";
    let first = sandbox.json(&format!("calibrate {SCAN} {COARSE} {guesses} --out a"));
    assert_eq!(
        sandbox.json("simulate a/study.toml --fields a")["frames"][7]["voxel_error"],
        first["frames"][7]["voxel_error"]
    );
    let plain = sandbox.json("calibrate a/study.toml --prior-length 1.25 --plain --out b");
    assert_eq!((&plain["fit"]["prior"]["velocity"]["length"], plain["flow"].is_null()), (&1.25.into(), true));
    sandbox.fails("simulate a/study.toml --fields a --voxel-size 0.3 --out c", 2, &["voxel size"]);
    sandbox.fails("calibrate a/study.toml --frames a/measured.nii.gz --out a --overwrite", 2, &["replace the input"]);
}
