//! Whole calibrations with default settings, by the binary.
//!
//! The real scans are read from the folder `GLYMPH_DATA`. If `GLYMPH_OTHER` names another build's binary, that runs too.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::measure::resident_megabytes;

const GLYMPH: &str = env!("CARGO_BIN_EXE_glymph");

struct Run {
    seconds: f64,
    megabytes: f64,
    journal_megabytes: f64,
    /// Its stored fields.
    fields: Vec<u8>,
    timings: String,
}

/// A folder with a mouse in a bath, over 30 frames.
pub fn bath_phantom() -> TempDir {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut command = Command::new(GLYMPH);
    let made =
        command.args(["phantom", "--case", "bath", "--set", "phantom.steps=29", "--out"]).arg(folder.path()).output();
    assert!(made.is_ok_and(|made| made.status.success()), "the phantom was not made");
    folder
}

pub fn whole_runs() -> glymph::Result<()> {
    let phantom = bath_phantom();
    let mut cases = vec![("bath", phantom.path().to_owned(), &[][..])];
    match std::env::var_os("GLYMPH_DATA").map(PathBuf::from) {
        Some(data) => {
            cases.extend([("rat", data.join("rat"), &[][..]), ("human", data.join("human"), &["--fit-steps", "3"][..])])
        }
        None => println!("skipped the rat and the human series: name their folder in GLYMPH_DATA"),
    }
    for (name, folder, flags) in cases {
        let [one, two] = [1, 2].map(|threads| calibrate(Path::new(GLYMPH), &folder, flags, threads));
        assert!(one.fields == two.fields, "two threads changed the result");
        println!(
            "{name}: {:.0} s on two threads, {:.0} MB, a journal of {:.0} MB",
            two.seconds, two.megabytes, two.journal_megabytes
        );
        println!(
            "  one thread takes {:.2} times as long, in these seconds: {}",
            one.seconds / two.seconds,
            one.timings
        );
        if let Some(other) = std::env::var_os("GLYMPH_OTHER") {
            let other = calibrate(Path::new(&other), &folder, flags, 1);
            println!("  on one thread, the other build takes {:.2} times as long", other.seconds / one.seconds);
        }
    }
    Ok(())
}

fn calibrate(binary: &Path, folder: &Path, flags: &[&str], threads: usize) -> Run {
    let out = tempfile::tempdir().expect("a temporary folder");
    let mut command = Command::new(binary);
    command
        .arg("calibrate")
        .arg("--frames")
        .arg(folder.join("series.nii.gz"))
        .arg("--mask")
        .arg(folder.join("mask.nii.gz"));
    command.arg("--out").arg(out.path()).args(flags).args(["--threads", &threads.to_string()]);
    let start = Instant::now();
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("the binary starts");
    let mut megabytes = 0f64;
    let mut journal_bytes = 0;
    while child.try_wait().expect("the run can be watched").is_none() {
        megabytes = megabytes.max(resident_megabytes(&child.id().to_string(), "VmHWM"));
        let journal = out.path().join(".glymph-partial/journal").metadata();
        journal_bytes = journal.map_or(journal_bytes, |journal| journal.len());
        std::thread::sleep(Duration::from_millis(100));
    }
    assert!(child.wait().is_ok_and(|status| status.success()), "the calibration of {} failed", folder.display());
    let read = |name: &str| std::fs::read(out.path().join(name)).expect("a result");
    let summary: serde_json::Value = serde_json::from_slice(&read("summary.json")).expect("a summary");
    Run {
        seconds: start.elapsed().as_secs_f64(),
        megabytes,
        journal_megabytes: 1e-6 * journal_bytes as f64,
        fields: read("fields.glymph"),
        timings: summary["timings"].to_string(),
    }
}
