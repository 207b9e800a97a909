//! Studies as TOML: read, written, and laid over one another.

use std::path::{Path, PathBuf};

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use toml::Table;

use super::chosen::Chosen;
use super::migration::{VERSION, as_predicted, migrated};
use super::study::Study;
use super::tables::{anchor, drop_superseded, leaves, merge, paths_in};
use crate::error::input_error;
use crate::text::named_enum::unknown;
use crate::text::read_text;
use crate::{Error, Result};

/// The most characters of a line that an error repeats.
const LONGEST_QUOTE: usize = 100;

impl Study {
    /// Reads a study file. Its paths are relative to it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let read = || {
            let text = read_text(path)?;
            let mut table = text.parse::<Self>()?.to_table()?;
            anchor(&mut table, path.parent().unwrap_or(Path::new("")))?;
            Self::from_table(table)
        };
        read().map_err(|error| error.about(path.display()))
    }

    /// The study as the text of a study file.
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(unwritable)
    }

    /// This study, with the settings of `overlay` in place of its own.
    pub(crate) fn overlaid(&self, overlay: Table) -> Result<Self> {
        let given = leaves(&overlay);
        let mut study = self.clone();
        study.chosen.iter_mut().for_each(|chosen| chosen.settings.retain(|key, _| !given.contains_key(key)));
        let mut table = study.to_table()?;
        // If their scan is not known, any frames that are named may be another's.
        let of_unknown_scan = study.chosen.filter(|chosen| chosen.scan.is_none() && given.contains_key("input.frames"));
        of_unknown_scan.iter().for_each(|chosen| chosen.undo(&mut table));
        drop_superseded(&mut table, &overlay);
        merge(&mut table, overlay);
        Self::from_table(table)
    }

    /// The study for this scan, and for a run that `predicts` from given fields or else fits them. What was chosen from
    /// another scan is left to be chosen again.
    pub(crate) fn for_run(&self, scan: &str, predicts: bool) -> Result<Self> {
        let is_of_another = self.chosen.as_ref().and_then(|chosen| chosen.scan.as_ref()).is_some_and(|own| own != scan);
        let study = if is_of_another { self.as_asked()? } else { self.clone() };
        Ok(Self { version: VERSION, ..if predicts { study.as_predicted()? } else { study } })
    }

    /// With the settings under which the results that it was stored with predict the same.
    pub(crate) fn as_predicted(&self) -> Result<Self> {
        if self.version == VERSION { Ok(self.clone()) } else { self.overlaid(as_predicted(&self.to_table()?)) }
    }

    /// Notes which of its settings were chosen from a scan, by a run of the study that was `given`.
    pub(crate) fn note_choices(&mut self, given: &Self, scan: String) -> Result<()> {
        let tables = [&Self::default().to_table()?, &given.as_asked()?.to_table()?, &self.to_table()?];
        self.chosen = Some(Chosen::between(tables, scan));
        Ok(())
    }

    /// Without what a run has chosen.
    pub(crate) fn as_asked(&self) -> Result<Self> {
        let mut table = self.to_table()?;
        self.chosen.iter().for_each(|chosen| chosen.undo(&mut table));
        Self::from_table(table)
    }

    /// The files and folders that the study and its variants name.
    pub(crate) fn paths(&self) -> Result<Vec<PathBuf>> {
        Ok(paths_in(&mut self.to_table()?).into_iter().map(|(_, text)| PathBuf::from(&*text)).collect())
    }

    /// With another path in place of each.
    pub(crate) fn with_paths(&self, other: impl Fn(&Path) -> String) -> Result<Self> {
        let mut table = self.to_table()?;
        paths_in(&mut table).into_iter().for_each(|(_, text)| *text = other(Path::new(text)));
        Self::from_table(table)
    }

    /// Reads the settings in a `summary.json` of any release.
    pub(crate) fn in_summary<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let mut json = serde_json::Value::deserialize(from)?;
        drop_nulls(&mut json);
        let table = Table::try_from(json).map_err(D::Error::custom)?;
        let study = migrated(table.clone()).and_then(|migrated| Self::from_table(migrated.unwrap_or(table)));
        study.map_err(D::Error::custom)
    }

    fn to_table(&self) -> Result<Table> {
        Table::try_from(self).map_err(unwritable)
    }

    fn from_table(table: Table) -> Result<Self> {
        table.try_into().map_err(|error| explain(&error))
    }
}

impl std::str::FromStr for Study {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let with_line = |error: toml::de::Error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = text.bytes().take(start).filter(|&byte| byte == b'\n').count();
            let quoted = String::from_iter(text.lines().nth(line).unwrap_or("").trim().chars().take(LONGEST_QUOTE));
            explain(&error).about(format_args!("line {}, `{quoted}`", line + 1))
        };
        match migrated(text.parse().map_err(with_line)?)? {
            Some(table) => Self::from_table(table),
            None => toml::from_str(text).map_err(with_line),
        }
    }
}

/// TOML has none.
fn drop_nulls(json: &mut serde_json::Value) {
    if let Some(members) = json.as_object_mut() {
        members.retain(|_, member| !member.is_null());
        members.values_mut().for_each(drop_nulls);
    }
}

fn unwritable(error: toml::ser::Error) -> Error {
    input_error!("the study cannot be written as TOML: {error}")
}

/// Adds the nearest valid name to serde's complaint, which quotes the unknown and then the valid ones.
fn explain(error: &toml::de::Error) -> Error {
    let quoted: Vec<&str> = error.message().split('`').skip(1).step_by(2).collect();
    match &quoted[..] {
        [found, valid @ ..] if error.message().starts_with("unknown field") => unknown("key", found, valid),
        _ if error.message().contains("recursion") => input_error!("it is nested deeper than the limit of 80 levels"),
        _ => input_error!("{}", error.message().trim()),
    }
}
