//! Whoever a command speaks to: a terminal, or a program that embeds the command line.

use std::fmt::Display;
use std::path::Path;

use serde::Serialize;

use super::overlay::Settings;
use crate::own::Parts;
use crate::progress::{Progress, Watch};
use crate::settings::Study;
use crate::study::commands::Search;

/// Takes all that a command has to say.
pub trait Console: Sync {
    /// A remark on what is being done.
    fn note(&self, line: &str);

    /// Something doubtful. It may come twice: before the long work, and with the result.
    fn warn(&self, warning: &str);

    /// Follows a job for as long as the result lives.
    fn watch(&self, study: &Study) -> Box<Watch<'_>>;

    /// The result, for a program and for a person.
    fn show(&self, json: serde_json::Value, text: &str);

    /// Whether one person reads both the warnings and the text of the result, which then need not repeat each other.
    fn is_read_with_text(&self) -> bool {
        false
    }

    /// What the program sets of the study, beside any flags.
    fn settings(&self) -> Settings {
        Settings::default()
    }

    /// What the program adds to each run.
    fn parts(&self) -> Parts {
        Parts::new()
    }

    /// Its own optimizers for a comparison, by name.
    fn searches(&self) -> Vec<(String, Search<'_>)> {
        Vec::new()
    }

    /// A folder whose files will not last. Results keep a copy of those that they were made from.
    fn temporary_folder(&self) -> Option<&Path> {
        None
    }
}

impl dyn Console + '_ {
    pub(super) fn watching<T>(&self, study: &Study, job: impl FnOnce(&mut Watch) -> T) -> T {
        let mut watch = self.watch(study);
        job(&mut |progress| {
            if let Progress::Warning(warning) = progress {
                self.warn(warning);
            }
            watch(progress)
        })
    }

    pub(super) fn warn_of_all(&self, warnings: &[String]) {
        warnings.iter().for_each(|warning| self.warn(warning));
    }

    pub(super) fn answer(&self, json: &impl Serialize, text: impl Display, warnings: &[String]) {
        self.warn_of_all(warnings);
        self.show(serde_json::to_value(json).expect("paths came as text"), &text.to_string());
    }
}
