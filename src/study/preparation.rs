//! From a scanner's folder to a study. The field's own tools do the work, in the Python package's module `_scanner`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use toml::Table;

use crate::error::{input_error, require};
use crate::input::{INSTALL, scanner_format};
use crate::machine::interruption;
use crate::settings::{Input, Study, anchor};
use crate::{Error, Result};

/// How often the tools are asked whether they have finished.
const POLL: Duration = Duration::from_millis(50);

static INTERPRETER: OnceLock<PathBuf> = OnceLock::new();

/// Names the Python that has this build's package.
pub fn prepare_with(interpreter: PathBuf) {
    let _ = INTERPRETER.set(interpreter);
}

/// What was made of a folder.
#[derive(Serialize, Deserialize)]
pub(crate) struct Preparation {
    /// The keys of `[input]` that it settles. Its files are named without their folder.
    pub made: Table,
    /// Pairs of a topic and what was found.
    pub findings: Vec<(String, String)>,
    /// Pairs of a caption and the name of a plot.
    pub pictures: Vec<(String, String)>,
    pub warnings: Vec<String>,
    /// Of the study that it was asked for.
    #[serde(default)]
    pub fingerprint: String,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Answer {
    Missing { missing: String },
    Refusal { refusal: String },
    Made(Preparation),
}

impl Study {
    /// Whether it names a scanner's folder, or a template.
    pub(crate) fn needs_preparation(&self) -> bool {
        let Input { frames, template, template_labels, .. } = &self.input;
        template.is_some() || template_labels.is_some() || frames.iter().any(|path| scanner_format(path).is_some())
    }
}

impl Preparation {
    /// It writes its images and plots into a `folder`.
    pub fn new(study: &Study, folder: &Path) -> Result<Self> {
        let [source] = &study.input.frames[..] else {
            return Err(input_error!("one folder or image is prepared at a time: put the frames into a folder"));
        };
        require!(
            study.input.template.is_some() || study.input.template_labels.is_none(),
            "--template-labels lie on a template: give that as --template"
        );
        fs::metadata(source).map_err(Error::at(source))?;
        let kind = scanner_format(source).map(|format| format!(" is a {format} folder, which"));
        let lacking = |cause: &str| {
            input_error!(
                "{}{} cannot be prepared by {cause}. It needs {INSTALL}",
                source.display(),
                kind.unwrap_or_default()
            )
        };
        let Some(interpreter) = INTERPRETER.get() else { return Err(lacking("the Rust binary alone")) };
        let request = serde_json::json!({ "source": source, "folder": folder, "input": study.input });
        match ask(interpreter, &request)? {
            Answer::Missing { missing } => Err(lacking(&format!("a Python without `{missing}`"))),
            Answer::Refusal { refusal } => Err(Error::Input(refusal)),
            Answer::Made(made) => Ok(Self { fingerprint: Self::fingerprint(study)?, ..made }),
        }
    }

    /// Changes with the settings of the input, and with the size or the date of any file that they name.
    pub fn fingerprint(study: &Study) -> Result<String> {
        let asked = Study { input: study.input.clone(), ..Study::default() };
        let mut hasher = Sha256::new_with_prefix(env!("CARGO_PKG_VERSION"));
        hasher.update(asked.with_paths(|_| "file".into())?.to_toml()?);
        let mut waiting = asked.paths()?;
        while let Some(path) = waiting.pop() {
            let metadata = fs::metadata(&path).map_err(Error::at(&path))?;
            if metadata.is_dir() {
                let entries = fs::read_dir(&path).map_err(Error::at(&path))?.flatten();
                waiting.extend(entries.map(|entry| entry.path()).filter(|path| !(path.is_symlink() && path.is_dir())));
                waiting.sort();
            } else {
                hasher.update(format!("{} {:?}", metadata.len(), metadata.modified().ok()));
            }
        }
        Ok(hex::encode(hasher.finalize()))
    }

    /// The study that was `asked` for, on the files that were made in a `folder`.
    pub fn study(&self, asked: &Study, folder: &Path) -> Result<Study> {
        let mut study = asked.clone();
        // The series has the times and the voxels that were given, and its head lies still.
        study.input = Input {
            frames: Vec::new(),
            template: None,
            template_labels: None,
            interval: None,
            times: None,
            voxel_size: None,
            register: false,
            ..study.input
        };
        let mut overlay = Table::from_iter([("input".to_owned(), self.made.clone().into())]);
        anchor(&mut overlay, folder)?;
        study.overlaid(overlay)
    }
}

/// In a process of its own, which is ended if the run is interrupted.
fn ask(interpreter: &Path, request: &serde_json::Value) -> Result<Answer> {
    let work = tempfile::tempdir().map_err(Error::writing(&std::env::temp_dir()))?;
    let [asked, answered, log] = ["request.json", "answer.json", "log"].map(|name| work.path().join(name));
    fs::write(&asked, request.to_string()).map_err(Error::writing(&asked))?;
    let mut command = Command::new(interpreter);
    command.args(["-P", "-m", "glymph._scanner"]).args([&asked, &answered]).env("TMPDIR", work.path());
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(File::create(&log).map_err(Error::writing(&log))?);
    let mut child = command.spawn().map_err(Error::at(interpreter))?;
    let status = loop {
        if let Some(status) = child.try_wait().map_err(Error::at(interpreter))? {
            break status;
        }
        interruption::check().inspect_err(|_| drop(child.kill().and_then(|()| child.wait())))?;
        std::thread::sleep(POLL);
    };
    fs::read(&answered).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).ok_or_else(|| {
        let log = fs::read(&log).unwrap_or_default();
        let last = String::from_utf8_lossy(&log).lines().last().unwrap_or_default().to_owned();
        Error::Computation(format!("the scanner tools have failed ({status}): {last}"))
    })
}
