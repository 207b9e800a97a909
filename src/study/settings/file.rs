//! Studies as TOML: read, written, and laid over one another.

use std::path::{Path, PathBuf};

use toml::Table;

use super::Study;
use super::tables::{anchor, drop_superseded, is_from_before, merge, paths_in};
use crate::error::input_error;
use crate::text::named_enum::unknown;
use crate::text::read_text;
use crate::{Error, Result};

impl Study {
    /// Reads a study file. Its paths are relative to it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let read = || {
            let text = read_text(path)?;
            let mut table = text.parse::<Self>()?.to_table()?;
            anchor(&mut table, path.parent().unwrap_or(Path::new("")))?;
            Self::default().overlaid(table)
        };
        read().map_err(|error| error.about(path.display()))
    }

    /// The study as the text of a study file.
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(unwritable)
    }

    /// This study, with the settings of `overlay` in place of its own.
    pub(crate) fn overlaid(&self, overlay: Table) -> Result<Self> {
        let mut table = self.to_table()?;
        drop_superseded(&mut table, &overlay);
        merge(&mut table, overlay);
        table.try_into().map_err(|error| explain(&error))
    }

    /// The files and folders that the study and its variants name.
    pub(crate) fn paths(&self) -> Result<Vec<PathBuf>> {
        let variants = self.compare.iter().flat_map(|compare| &compare.variants);
        let mut tables =
            Vec::from_iter([self.to_table()?].into_iter().chain(variants.map(|variant| variant.settings.clone())));
        Ok(tables.iter_mut().flat_map(paths_in).map(|(_, text)| PathBuf::from(&*text)).collect())
    }

    /// Its text, whatever its files are called.
    pub(crate) fn to_toml_without_paths(&self) -> Result<String> {
        let mut table = self.to_table()?;
        paths_in(&mut table).for_each(|(_, text)| text.clear());
        Ok(table.to_string())
    }

    fn to_table(&self) -> Result<Table> {
        Table::try_from(self).map_err(unwritable)
    }
}

impl std::str::FromStr for Study {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut study: Self = toml::from_str(text).map_err(|error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = text.bytes().take(start).filter(|&byte| byte == b'\n').count();
            explain(&error).about(format_args!("line {}, `{}`", line + 1, text.lines().nth(line).unwrap_or("").trim()))
        })?;
        let table = text.parse().unwrap_or_default();
        if is_from_before("surface", &table) {
            study.keep_first_releases_model();
        } else if is_from_before("discretization", &table) {
            study.keep_second_releases_model();
        }
        Ok(study)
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
        _ => input_error!("{}", error.message().trim()),
    }
}
