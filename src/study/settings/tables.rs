//! Settings as plain TOML tables: their paths, and how one is laid over another.

use std::path::Path;

use toml::{Table, Value};

use super::{DiscretizationChoice, Fluid, Source};
use crate::error::{input_error, require};
use crate::field::Field;
use crate::{Error, Result};

/// Whether the text of this key may be a path.
fn may_be_path(section: &str, key: &str) -> bool {
    match section {
        "input" => ["frames", "mask", "labels", "label_names", "t1", "reference"].contains(&key),
        "model" => {
            ["fields", "adc", "dti", "fluid", "surroundings", "source"].contains(&key)
                || Field::all().any(|field| field.key() == key)
        }
        _ => false,
    }
}

/// Whether the text of a key of the model is a path, and no word such as `none`.
fn names_a_file(key: &str, text: &str) -> bool {
    match key {
        "fluid" => matches!(text.to_owned().into(), Fluid::Image(_)),
        _ => matches!(Source::from_text(text), Source::Image(_)),
    }
}

/// Whether a release from before this key of the model wrote the study. Each release writes out every default.
pub(super) fn is_from_before(key: &str, table: &Table) -> bool {
    const ALWAYS_WRITTEN: [&str; 6] =
        ["adc_factor", "clearance_scale", "device", "diffusivity_scale", "fixed", "velocity_scale"];
    let model = table.get("model").and_then(Value::as_table);
    model.is_some_and(|model| !model.contains_key(key) && ALWAYS_WRITTEN.iter().all(|&key| model.contains_key(key)))
}

/// The keys of the same section that would take the place of this one, if they stayed beneath it.
fn superseded_by(section: &str, key: &str) -> Vec<&'static str> {
    let fields = Field::all().map(Field::key);
    match (section, key) {
        ("input", "times") => vec!["interval"],
        ("model", "adc") => vec!["diffusivity", "dti", "dti_layout"],
        ("model", "dti") => vec!["diffusivity", "adc"],
        ("model", "diffusivity") => vec!["adc", "adc_unit", "dti", "dti_layout"],
        ("model", "fields") => fields
            .chain(Field::all().map(Field::scale_key))
            .chain(["adc", "adc_unit", "dti", "dti_layout", "sealed", "detail", "dose"])
            .collect(),
        ("model", "discretization") => vec!["projects_regions"],
        ("prior", "length") => fields.collect(),
        _ => Vec::new(),
    }
}

/// Drops from `table` the keys that those of `overlay` supersede.
pub(super) fn drop_superseded(table: &mut Table, overlay: &Table) {
    let discretization = overlay.get("model").and_then(|model| model.get("discretization")?.as_str()?.parse().ok());
    if discretization == Some(DiscretizationChoice::Voxels) {
        table.retain(|name, _| !["mesh", "forward_mesh"].contains(&name));
    }
    for (name, section) in overlay {
        let Some(Value::Table(own)) = table.get_mut(name) else { continue };
        for key in section.as_table().into_iter().flat_map(Table::keys) {
            own.retain(|own_key, _| !superseded_by(name, key).contains(&own_key));
        }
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
pub(super) fn paths_in(table: &mut Table) -> impl Iterator<Item = (&str, &mut String)> {
    let sections = table.iter_mut().filter_map(|(name, section)| Some((name.as_str(), section.as_table_mut()?)));
    let entries =
        sections.flat_map(|(name, section)| section.iter_mut().map(move |(key, value)| (name, key.as_str(), value)));
    entries.filter(|&(name, key, _)| may_be_path(name, key)).flat_map(|(name, key, value)| {
        let items = match value {
            Value::Array(items) => &mut items[..],
            item => std::slice::from_mut(item),
        };
        items.iter_mut().filter_map(move |item| match item {
            Value::String(text) if name != "model" || names_a_file(key, text) => Some((key, text)),
            _ => None,
        })
    })
}
