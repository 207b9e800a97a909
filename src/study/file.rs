//! Studies as TOML: read, written, and laid over one another.

use std::path::Path;

use toml::{Table, Value};

use super::{Source, Study};
use crate::choice::unknown;
use crate::error::{input_error, require};
use crate::text::read_text;
use crate::{Error, Result};

/// The keys whose text may be a path.
const PATHS: [(&str, &str); 9] = [
    ("input", "labels"),
    ("input", "label_names"),
    ("input", "frames"),
    ("input", "mask"),
    ("model", "fields"),
    ("model", "adc"),
    ("model", "diffusivity"),
    ("model", "velocity"),
    ("model", "clearance"),
];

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
        merge(&mut table, overlay);
        table.try_into().map_err(|error| explain(&error))
    }

    fn to_table(&self) -> Result<Table> {
        Table::try_from(self).map_err(unwritable)
    }
}

impl std::str::FromStr for Study {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = text.bytes().take(start).filter(|&byte| byte == b'\n').count();
            explain(&error).about(format_args!("line {}, `{}`", line + 1, text.lines().nth(line).unwrap_or("").trim()))
        })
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

fn merge(table: &mut Table, overlay: Table) {
    // Times and an interval exclude each other, so the newer wins.
    if overlay.contains_key("times") {
        table.remove("interval");
    }
    for (key, value) in overlay {
        match (table.get_mut(&key), value) {
            (Some(Value::Table(inner)), Value::Table(overlay)) => merge(inner, overlay),
            (_, value) => drop(table.insert(key, value)),
        }
    }
}

/// An overlay that sets one dotted key, such as `mesh.size`.
pub(crate) fn setting(key: &str, value: impl Into<Value>) -> Table {
    match key.split_once('.') {
        Some((section, rest)) => Table::from_iter([(section.to_owned(), setting(rest, value).into())]),
        None => Table::from_iter([(key.to_owned(), value.into())]),
    }
}

/// Makes the paths of an overlay absolute, taking them as relative to `folder`.
pub(crate) fn anchor(table: &mut Table, folder: &Path) -> Result<()> {
    let variants = table.get_mut("compare").and_then(|compare| compare.get_mut("variants")?.as_array_mut());
    variants.into_iter().flatten().filter_map(Value::as_table_mut).try_for_each(|variant| anchor(variant, folder))?;
    for (section, key) in PATHS {
        let texts = match table.get_mut(section).and_then(|section| section.get_mut(key)) {
            Some(Value::Array(items)) => &mut items[..],
            Some(item) => std::slice::from_mut(item),
            None => &mut [],
        };
        for item in texts {
            let Value::String(text) = item else { continue };
            if section == "model" && !matches!(Source::from_text(text), Source::Image(_)) {
                continue;
            }
            require!(!text.is_empty(), "{section}.{key} is an empty path");
            let path = folder.join(&*text);
            let path = std::path::absolute(&path).map_err(Error::at(&path))?;
            *text = path.to_str().ok_or_else(|| input_error!("the path {path:?} is not valid Unicode"))?.to_owned();
        }
    }
    Ok(())
}
