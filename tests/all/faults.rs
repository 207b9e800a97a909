//! Damaged files, crowded folders and interrupted runs.

use std::process::Stdio;

use glymph::results::Folder;
use glymph::study::{Brain, Model, StoredFields, Study};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::*;
use crate::formats::{gzip, matlab, nifti2};
use crate::images::{nifti, shorts};
use crate::program::{COARSE, SCAN, Sandbox};

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/version-1");

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_is_read_or_refused_as_bad_input(
        kind in 0..6usize,
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), Just(0xff), Just(0x7f), Just(0)]), 1..12),
        cut in prop::option::weighted(0.2, any::<prop::sample::Index>()),
    ) {
        let study = b"[input]\nframes = 'a.nii'\nmask = 'a.nii'\nwindow = '1:2'\nvoxel_size = 0.3".to_vec();
        let files = [("a.nii", nifti(&[(252, shorts(&[1]))])), ("a.nii", nifti2()), ("a.nii", gzip(&nifti2())), ("a.mat", matlab(&["c"], false)), ("a.mat", matlab(&["c"], true)), ("a.toml", study)];
        let sandbox = Sandbox::empty();
        let (name, mut bytes) = files[kind].clone();
        edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        sandbox.write(name, bytes);
        let mut study = Study::default();
        study.input.frames = vec![sandbox.path(name)];
study.input.mask = Some(sandbox.path(name));
        study.input.voxel_size = Some([0.3; 3]).filter(|_| kind > 1);
        let loaded = if kind == 5 { Study::read(sandbox.path(name)) } else { Ok(study) }.and_then(|study| study.load());
        prop_assert!(!matches!(loaded, Err(glymph::Error::Computation(_))));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn what_is_too_large_is_refused_within_a_gigabyte() {
    let sandbox = Sandbox::with_scan();
    let boastful = nifti(&[(40, shorts(&[4, 500, 500, 500, 30]))]);
    sandbox.write("boast.nii", &boastful);
    sandbox.write("boast.nii.gz", gzip(&boastful));
    let cases = [
        ("--frames boast.nii --mask boast.nii", "shorter"),
        ("--frames boast.nii.gz --mask boast.nii.gz", "shorter"),
        (&format!("{SCAN} --mesh-size 0.01"), "limit"),
        (&format!("{SCAN} --mesh-size 0.2"), "GB"),
        (&format!("{SCAN} --substeps 1000000"), "steps"),
    ];
    for (flags, word) in cases {
        let script = format!("ulimit -v 1000000; exec \"$0\" calibrate --threads 2 {flags}");
        let output = std::process::Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_glymph")])
            .current_dir(sandbox.path(""))
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(word), "{flags}: {message}");
    }
}

#[test]
fn a_folder_has_one_writer_and_keeps_what_is_not_its_own() {
    let sandbox = Sandbox::with_scan();
    let simulate = format!("simulate {SCAN} {COARSE}");
    let claim = Folder::claim(sandbox.path("out"), false).unwrap();
    sandbox.fails(&format!("{simulate} --out out"), 2, &["another run"]);
    drop(claim);
    sandbox.write("out/notes.txt", "mine");
    sandbox.fails(&format!("{simulate} --out out/notes.txt/below"), 2, &["notes.txt"]);

    sandbox.json(&format!("{simulate} --out out"));
    assert!(sandbox.path("out/vtk/tracer_0008.vtk").exists());
    sandbox.json(&format!("{simulate} --window 1:3 --out out --overwrite"));
    assert!(!sandbox.path("out/vtk/tracer_0008.vtk").exists() && !sandbox.path("out/.glymph-partial").exists());
    assert_eq!(sandbox.text("out/notes.txt"), "mine");
}

#[test]
fn a_killed_run_resumes_to_the_result_of_an_unbroken_one() {
    kill_and_resume(&Sandbox::with_scan(), COARSE);
}

#[test]
fn a_killed_run_in_a_bath_resumes_too() {
    kill_and_resume(&crate::bath::in_bath(), COARSE);
}

#[test]
fn a_killed_run_on_voxels_resumes_too() {
    kill_and_resume(&crate::bath::in_bath(), "");
}

fn kill_and_resume(sandbox: &Sandbox, mesh: &str) {
    let calibrate = format!("calibrate {SCAN} {mesh} --set fit.rank=40");
    sandbox.json(&format!("{calibrate} --out whole"));
    sandbox.json(&format!("simulate {SCAN} {COARSE} --out broken"));
    let earlier = sandbox.read("broken/summary.json");
    let journal = sandbox.path("broken/.glymph-partial/journal");
    let mut child =
        sandbox.command(&format!("{calibrate} --out broken --overwrite")).stderr(Stdio::null()).spawn().unwrap();
    while journal.metadata().map_or(0, |file| file.len()) < 200_000 {
        assert!(child.try_wait().unwrap().is_none(), "it ended before it could be killed");
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(sandbox.read("broken/summary.json"), earlier);

    // A full disk leaves half a record.
    let noted = std::fs::read(&journal).unwrap();
    std::fs::write(&journal, &noted[..noted.len() - 100]).unwrap();
    sandbox.fails(&format!("{calibrate} --out broken --resume --fit-steps 4"), 2, &["changed"]);
    sandbox.json(&format!("{calibrate} --out broken --resume"));
    for name in ["fields.glymph", "velocity_deviation.nii.gz"] {
        assert_eq!(sandbox.read(&format!("broken/{name}")), sandbox.read(&format!("whole/{name}")), "{name}");
    }
    assert!(!journal.exists());
}

/// The fixture is a simulation with D = 0.01 + 0.001 x, γ = 0.002 and a uniform ū, in a ball. Never write it anew.
#[test]
fn a_result_of_format_version_1_opens_whole() {
    let stored = StoredFields::read(FIXTURE).unwrap();
    let brain = Brain::new(stored.mask(), &stored.mesh(), &Model::default()).unwrap();
    let fields = stored.transfer(&brain).unwrap();
    let expected: Vec<f64> = stored.mask().centres().iter().map(|[x, ..]| 0.01 + 0.001 * x).collect();
    assert!(distance(&brain.sample(fields.diffusivity.as_ref().unwrap()).unwrap(), &expected) < 0.005);
    for (field, value) in parts(&fields).iter().skip(1).zip([0.01, 0.02, -0.03, 0.002]) {
        assert!(distance(&brain.sample(field).unwrap(), &vec![value; expected.len()]) < 1e-6);
    }
    let sandbox = Sandbox::empty();
    for entry in std::fs::read_dir(FIXTURE).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), sandbox.path("").join(entry.file_name())).unwrap();
    }
    assert_eq!(Study::read(sandbox.path("study.toml")).unwrap().mesh.size, Some(3.0));
    sandbox.json("report .");
}

#[test]
fn stored_fields_that_are_newer_or_damaged_are_refused() {
    let sandbox = Sandbox::empty();
    let text = std::fs::read_to_string(format!("{FIXTURE}/fields.glymph")).unwrap();
    for (changed, word) in [
        (text.replacen("fields 1", "fields 5", 1), "version 5"),
        (text.replacen("0.002", "0.003", 1), "checksum"),
        (String::new(), "not a file"),
    ] {
        sandbox.write("fields.glymph", changed);
        let message = StoredFields::read(sandbox.path("")).unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}
