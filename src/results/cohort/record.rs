//! What a cohort's folder remembers, so that a later run or another job repeats only what has changed.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::member::read_member;
use crate::error::input_error;
use crate::input::Checksum;
use crate::results::files::write_whole;
use crate::results::layout::{Layout, listed};
use crate::results::names::{PLOTS, PREPARED, REPORT, SHARED, SUMMARY};
use crate::results::paths::Folders;
use crate::statistics::Status;
use crate::statistics::cohort::Member;
use crate::study::cohort::Subject;
use crate::{Error, Result};

/// It holds a note on each subject. Each job writes only its own.
const NOTES: &str = ".glymph-cohort";

pub(crate) struct Record<'a> {
    pub folder: &'a Path,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Note {
    /// Whether the cohort has begun to fit it, so that all in its folder may be replaced.
    has_folder: bool,
    /// Of its files and settings, and then of its results, once those are complete.
    fingerprints: Option<[String; 2]>,
    /// Why it cannot be fitted.
    failure: Option<String>,
}

impl Record<'_> {
    /// Whether an earlier cohort has worked here, whose files may then be replaced.
    pub fn exists(&self) -> bool {
        self.folder.join(NOTES).is_dir()
    }

    /// Whether a subject of this name would be in the way of the cohort's own files.
    pub fn is_reserved(name: &str) -> bool {
        Layout::Cohort
            .names()
            .iter()
            .map(String::as_str)
            .chain([SUMMARY, SHARED])
            .any(|own| own.eq_ignore_ascii_case(name))
    }

    pub fn folder_of(&self, subject: &Subject) -> PathBuf {
        self.folder.join(&subject.name)
    }

    pub fn preparation_of(&self, subject: &Subject) -> PathBuf {
        self.folder_of(subject).join(PREPARED)
    }

    /// Whether its folder is the cohort's, or holds results that were made under its name.
    pub fn owns_folder_of(&self, subject: &Subject) -> bool {
        let summary = fs::read(self.folder_of(subject).join(SUMMARY)).unwrap_or_default();
        let is_named = |summary: serde_json::Value| summary["settings"]["input"]["subject"] == subject.name;
        self.note(subject).has_folder || serde_json::from_slice(&summary).is_ok_and(is_named)
    }

    /// Whether its results are undamaged, and of this fingerprint.
    pub fn is_done(&self, subject: &Subject, fingerprint: &str) -> bool {
        let noted = self.note(subject).fingerprints;
        noted.is_some_and(|[own, results]| {
            own == fingerprint && self.fingerprint_of_results(subject).is_ok_and(|now| now == results)
        })
    }

    pub fn note_start(&self, subject: &Subject) -> Result<()> {
        self.keep(subject, &Note { has_folder: true, ..Note::default() })
    }

    pub fn note_results(&self, subject: &Subject, fingerprint: String) -> Result<()> {
        let fingerprints = Some([fingerprint, self.fingerprint_of_results(subject)?]);
        self.keep(subject, &Note { has_folder: true, fingerprints, failure: None })
    }

    /// For a fault of its own files or settings.
    pub fn note_failure(&self, subject: &Subject, error: &Error) -> Result<()> {
        let folders = Folders::above(subject.study.paths()?.iter().map(PathBuf::as_path));
        let failure = Some(folders.left_out_of(&error.to_string()));
        self.keep(subject, &Note { fingerprints: None, failure, ..self.note(subject) })
    }

    /// With its results, or with the reason why it has none. It is an error if they were lost through no fault of its own.
    /// Unless it `was_just_fitted`, its files may have changed.
    pub fn member(&self, subject: &Subject, was_just_fitted: bool) -> Result<Member> {
        let left_out = |reason: &str| Ok(Member::of(subject, Status::Fail, vec![reason.into()]));
        let lost =
            |cause: &str| input_error!("{}: {cause}, so fit it again before the groups are compared", subject.name);
        match self.note(subject) {
            Note { failure: Some(failure), .. } => left_out(&failure),
            Note { fingerprints: Some([noted, _]), .. } => {
                if !was_just_fitted && subject.fingerprint().ok().as_ref() != Some(&noted) {
                    return left_out("its files or settings have changed since it was fitted: fit it again");
                }
                if !was_just_fitted && !self.is_done(subject, &noted) {
                    return Err(lost("its results are damaged"));
                }
                read_member(subject, &self.folder_of(subject)).map_err(|error| error.about(&subject.name))
            }
            Note { has_folder: true, .. } => Err(lost("its fit was cut off")),
            _ => left_out("it has not been fitted"),
        }
    }

    /// Without the report and its plots, which can be made again at any time.
    fn fingerprint_of_results(&self, subject: &Subject) -> Result<String> {
        let folder = self.folder_of(subject);
        let files = listed(&folder.join(SUMMARY)).into_iter().chain([SUMMARY.into()]);
        let mut hasher = Sha256::new();
        for file in files {
            let checksum = Checksum::of(&folder.join(&file))?;
            hasher.update(if file.starts_with(REPORT) || file.starts_with(PLOTS) { "" } else { &checksum.sha256 });
        }
        Ok(hex::encode(hasher.finalize()))
    }

    fn note(&self, subject: &Subject) -> Note {
        let Ok(bytes) = fs::read(self.path_of_note(&subject.name)) else { return Note::default() };
        serde_json::from_slice(&bytes).unwrap_or(Note { has_folder: true, ..Note::default() })
    }

    fn keep(&self, subject: &Subject, note: &Note) -> Result<()> {
        write_whole(&self.path_of_note(&subject.name), serde_json::json!(note).to_string())
    }

    pub(super) fn path_of_note(&self, name: &str) -> PathBuf {
        self.folder.join(NOTES).join(format!("{name}.json"))
    }
}
