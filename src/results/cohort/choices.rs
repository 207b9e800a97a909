//! `shared.toml`: the choices that all subjects share, and a user's edits of them.

use std::collections::BTreeMap;
use std::fs;

use serde::{Deserialize, Serialize};
use toml::Table;

use super::record::Record;
use crate::error::input_error;
use crate::results::files::write_whole;
use crate::results::names::SHARED;
use crate::settings::{leaves, merge, remove, setting};
use crate::study::cohort::Subject;
use crate::text::read_text;
use crate::{Error, Result};

const PREAMBLE: &str =
    "# The choices that all subjects share. Your edits stay. Remove this file to have them made again.\n";

/// Among the notes. No subject's name starts so.
const ORIGIN: &str = ".shared";

/// How the choices came about.
#[derive(Serialize, Deserialize)]
struct Origin {
    /// The fingerprint of each subject that they were made on, by its name.
    pilots: BTreeMap<String, String>,
    /// Before any edit.
    made: Table,
}

impl Record<'_> {
    /// The choices, unless the subjects that they were made on have changed or are all gone. Those that a user has written from
    /// scratch always hold.
    pub fn shared(&self, subjects: &[Subject]) -> Result<Option<Table>> {
        let Some(Origin { pilots, .. }) = self.origin() else { return self.as_edited() };
        let present = Vec::from_iter(subjects.iter().filter_map(|subject| Some((subject, pilots.get(&subject.name)?))));
        let is_same = |(pilot, noted): &(&Subject, &String)| pilot.fingerprint().is_ok_and(|own| own == **noted);
        Ok(self.as_edited()?.filter(|_| !present.is_empty() && present.iter().all(is_same)))
    }

    /// Writes the choices that were `made` on these pilots, and gives them with a user's edits of the earlier ones.
    pub fn keep_shared(&self, made: Table, pilots: &[&Subject]) -> Result<Table> {
        let mut shared = made.clone();
        if let Some((origin, edited)) = self.origin().zip(self.as_edited()?) {
            let [before, after] = [&origin.made, &edited].map(leaves);
            before.keys().filter(|key| !after.contains_key(*key)).for_each(|key| drop(remove(&mut shared, key)));
            for (key, value) in after.into_iter().filter(|(key, value)| before.get(key) != Some(value)) {
                merge(&mut shared, setting(&key, value));
            }
        }
        let pilots =
            pilots.iter().map(|pilot| Ok((pilot.name.clone(), pilot.fingerprint()?))).collect::<Result<_>>()?;
        write_whole(&self.folder.join(SHARED), format!("{PREAMBLE}\n{shared}"))?;
        write_whole(&self.path_of_note(ORIGIN), serde_json::json!(Origin { pilots, made }).to_string())?;
        Ok(shared)
    }

    /// As the file has them. One that is empty has none.
    pub fn as_edited(&self) -> Result<Option<Table>> {
        let path = self.folder.join(SHARED);
        let read = || read_text(&path)?.parse().map_err(|error| input_error!("{error}"));
        let table: Option<Table> =
            path.exists().then(read).transpose().map_err(|error: Error| error.about(path.display()))?;
        Ok(table.filter(|table| !table.is_empty()))
    }

    fn origin(&self) -> Option<Origin> {
        serde_json::from_slice(&fs::read(self.path_of_note(ORIGIN)).ok()?).ok()
    }
}
