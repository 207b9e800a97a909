//! Studies as TOML: read, written, and laid over one another.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::{Source, Study};
use crate::error::{input_error, require};
use crate::text::named_enum::unknown;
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

/// An overlay that sets such a key also drops the keys beneath it that would take its place.
const SUPERSEDES: [(&str, &str, &[&str]); 5] = [
    ("input", "times", &["interval"]),
    ("model", "adc", &["diffusivity"]),
    ("model", "diffusivity", &["adc", "adc_unit"]),
    (
        "model",
        "fields",
        &[
            "diffusivity",
            "velocity",
            "clearance",
            "adc",
            "adc_unit",
            "sealed",
            "diffusivity_scale",
            "velocity_scale",
            "clearance_scale",
            "detail",
        ],
    ),
    ("prior", "length", &["diffusivity", "velocity", "clearance"]),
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
        for (section, key, superseded) in SUPERSEDES {
            if let (Some(_), Some(Value::Table(own))) =
                (overlay.get(section).and_then(|section| section.get(key)), table.get_mut(section))
            {
                own.retain(|key, _| !superseded.contains(&key));
            }
        }
        merge(&mut table, overlay);
        table.try_into().map_err(|error| explain(&error))
    }

    /// The files and folders that the study names.
    pub(crate) fn paths(&self) -> Result<Vec<PathBuf>> {
        let mut table = self.to_table()?;
        Ok(paths_in(&mut table).map(|(_, text)| PathBuf::from(&*text)).collect())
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

pub(crate) fn merge(table: &mut Table, overlay: Table) {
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
    for (key, text) in paths_in(table) {
        require!(!text.is_empty(), "`{key}` is an empty path");
        let path = folder.join(&*text);
        let path = std::path::absolute(&path).map_err(Error::at(&path))?;
        *text = path.to_str().ok_or_else(|| input_error!("the path {path:?} is not valid Unicode"))?.to_owned();
    }
    Ok(())
}

/// Each text that is a path, with its key.
fn paths_in(table: &mut Table) -> impl Iterator<Item = (&str, &mut String)> {
    let sections = table.iter_mut().filter_map(|(name, section)| Some((name.as_str(), section.as_table_mut()?)));
    let entries =
        sections.flat_map(|(name, section)| section.iter_mut().map(move |(key, value)| (name, key.as_str(), value)));
    entries.filter(|&(name, key, _)| PATHS.contains(&(name, key))).flat_map(|(name, key, value)| {
        let items = match value {
            Value::Array(items) => &mut items[..],
            item => std::slice::from_mut(item),
        };
        items.iter_mut().filter_map(move |item| match item {
            Value::String(text) if name != "model" || matches!(Source::from_text(text), Source::Image(_)) => {
                Some((key, text))
            }
            _ => None,
        })
    })
}
