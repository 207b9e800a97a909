//! What a cohort's folder remembers, so that a later run or another job repeats only what has changed.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use toml::Table;

use super::member::read_member;
use crate::error::{input_error, require};
use crate::results::files::write_whole;
use crate::results::layout::{Layout, listed};
use crate::results::names::{SHARED, SUMMARY};
use crate::study::Status;
use crate::study::cohort::{Member, Subject};
use crate::text::{hexadecimal, read_text};
use crate::{Error, Result};

/// It holds a note on each subject. Each job writes only its own.
const NOTES: &str = ".glymph-cohort";

const PREAMBLE: &str =
    "# The choices that all subjects share. Edit them, or remove this file to have them made again.\n";
const MADE_FOR: &str = "# made for ";

pub(crate) struct Record<'a> {
    pub folder: &'a Path,
}

#[derive(Default, Serialize, Deserialize)]
struct Note {
    /// Of the subject's results, once they are complete.
    fingerprint: Option<String>,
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

    /// The shared choices, if they were made on one of these subjects, with its present settings.
    pub fn shared(&self, subjects: &[Subject]) -> Result<Option<Table>> {
        let path = self.folder.join(SHARED);
        if !path.exists() {
            return Ok(None);
        }
        let text = read_text(&path)?;
        let marks: Vec<String> = subjects.iter().map(mark).collect::<Result<_>>()?;
        let mut made_for = text.lines().filter_map(|line| line.strip_prefix(MADE_FOR)).peekable();
        if made_for.peek().is_some() && !made_for.any(|own| marks.iter().any(|mark| mark == own.trim())) {
            return Ok(None);
        }
        text.parse().map(Some).map_err(|error| input_error!("{}: {error}", path.display()))
    }

    pub fn keep_shared(&self, shared: &Table, pilots: &[&Subject]) -> Result<()> {
        let marks: String =
            pilots.iter().map(|pilot| Ok(format!("{MADE_FOR}{}\n", mark(pilot)?))).collect::<Result<_>>()?;
        fs::create_dir_all(self.folder.join(NOTES)).map_err(Error::at(self.folder))?;
        write_whole(&self.folder.join(SHARED), format!("{PREAMBLE}{marks}\n{shared}"))
    }

    pub fn folder_of(&self, subject: &Subject) -> PathBuf {
        self.folder.join(&subject.name)
    }

    /// Whether its folder holds results that were made under its name.
    pub fn has_results(&self, subject: &Subject) -> bool {
        let summary = fs::read(self.folder_of(subject).join(SUMMARY)).unwrap_or_default();
        serde_json::from_slice(&summary)
            .is_ok_and(|summary: serde_json::Value| summary["settings"]["input"]["subject"] == subject.name)
    }

    /// Whether its results are whole, and of this fingerprint.
    pub fn is_done(&self, subject: &Subject, fingerprint: &str) -> bool {
        let folder = self.folder_of(subject);
        let files = listed(&folder.join(SUMMARY));
        self.note(subject).is_some_and(|note| note.fingerprint.as_deref() == Some(fingerprint))
            && !files.is_empty()
            && files.iter().all(|file| folder.join(file).exists())
    }

    /// Notes how its fit has ended: with results of a fingerprint, or with an error.
    pub fn keep(&self, subject: &Subject, end: std::result::Result<String, String>) -> Result<()> {
        let note = Note { fingerprint: end.clone().ok(), failure: end.err() };
        write_whole(&self.path_of_note(subject), serde_json::json!(note).to_string())
    }

    /// With its results if their fingerprint `is_current`, or with the reason why it has none.
    pub fn member(&self, subject: &Subject, is_current: impl Fn(&str) -> Result<bool>) -> Member {
        let note = self.note(subject).unwrap_or_default();
        let read = |fingerprint: &str| {
            require!(is_current(fingerprint)?, "its files or settings have changed since it was fitted: fit it again");
            read_member(subject, &self.folder_of(subject))
        };
        let member = match note.fingerprint {
            Some(fingerprint) => read(&fingerprint).map_err(|error| error.to_string()),
            None => Err(note.failure.unwrap_or("it has not been fitted".into())),
        };
        member.unwrap_or_else(|reason| Member::of(subject, Status::Fail, vec![reason]))
    }

    fn note(&self, subject: &Subject) -> Option<Note> {
        serde_json::from_slice(&fs::read(self.path_of_note(subject)).ok()?).ok()
    }

    fn path_of_note(&self, subject: &Subject) -> PathBuf {
        self.folder.join(NOTES).join(format!("{}.json", subject.name))
    }
}

/// Stands for a subject's settings, before any choice.
fn mark(subject: &Subject) -> Result<String> {
    Ok(hexadecimal(&Sha256::digest(subject.study.without_idle_atlas().to_toml()?)[..8]))
}
