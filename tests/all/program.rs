//! Runs the binary as a user would, in a folder of its own.

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// The flags that name the sandbox's scan, and keep a fit short.
pub const SCAN: &str = "--frames scan/series.nii.gz --mask scan/mask.nii.gz";
pub const COARSE: &str = "--mesh-size 2.5 --boundary-levels 0";

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With a small phantom of eight frames in `scan`.
    pub fn with_scan() -> Self {
        let sandbox = Self::empty();
        sandbox.json(&format!("phantom --out scan --voxel-size 0.6 --set phantom.steps=7 {COARSE}"));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_glymph"));
        command.current_dir(self.0.path()).args(line.split_whitespace());
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// Runs a command that must succeed, and gives its JSON.
    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        let output = self.run(&format!("{line} --json"));
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Runs a command that must end with this status, and an error that holds these words.
    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, words: &[&str]) {
        let output = self.run(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {message}");
        assert_eq!(message.matches("error:").count(), 1, "{line}: {message}");
        words.iter().for_each(|word| assert!(message.contains(word), "{line}: `{word}` is not in: {message}"));
    }
}
