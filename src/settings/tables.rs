//! Settings as plain TOML tables: their paths, and how one is laid over another.

use std::collections::BTreeMap;
use std::path::Path;

use toml::{Table, Value};

use super::discretization::DiscretizationChoice;
use super::source::Source;
use super::surface::Fluid;
use crate::error::{input_error, require};
use crate::field::Field;
use crate::{Error, Result};

/// Whether this text of a key is a path, and no word such as `none`.
pub(crate) fn is_path(section: &str, key: &str, text: &str) -> bool {
    match (section, key) {
        ("input", "frames" | "mask" | "labels" | "label_names" | "t1" | "reference") => true,
        ("input", "template" | "template_labels" | "template_map") => true,
        ("model", "fields" | "adc" | "dti") => true,
        ("model", "fluid") => matches!(text.to_owned().into(), Fluid::Image(_)),
        ("model", _) if ["surroundings", "source"].contains(&key) || Field::all().any(|field| field.key() == key) => {
            matches!(Source::from_text(text), Source::Image(_))
        }
        _ => false,
    }
}

/// The keys of the same section that would take the place of this one, if they stayed beneath it.
fn superseded_by(section: &str, key: &str) -> Vec<&'static str> {
    let fields = Field::all().map(Field::key);
    match (section, key) {
        ("input", "frames") => vec!["gains"],
        ("input", "times") => vec!["interval"],
        ("input", "register") => vec!["keeps_motion"],
        ("input", "keeps_motion") => vec!["register"],
        ("model", "adc") => vec!["diffusivity", "dti", "dti_layout"],
        ("model", "dti") => vec!["diffusivity", "adc"],
        ("model", "diffusivity") => vec!["adc", "adc_unit", "dti", "dti_layout"],
        ("model", "fields") => fields
            .chain(Field::all().map(Field::scale_key))
            .chain(["adc", "adc_unit", "dti", "dti_layout", "sealed", "detail", "dose"])
            .collect(),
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

/// Each value that is no table, by its dotted key.
pub(crate) fn leaves(table: &Table) -> BTreeMap<String, Value> {
    let of_entry = |(key, value): (&String, &Value)| match value {
        Value::Table(inner) => leaves(inner).into_iter().map(|(rest, leaf)| (format!("{key}.{rest}"), leaf)).collect(),
        leaf => vec![(key.clone(), leaf.clone())],
    };
    table.iter().flat_map(of_entry).collect()
}

/// Takes out the value of a dotted key, and any table that this empties.
pub(crate) fn remove(table: &mut Table, key: &str) -> Option<Value> {
    match key.split_once('.') {
        Some((name, rest)) => {
            let section = table.get_mut(name)?.as_table_mut()?;
            let value = remove(section, rest)?;
            if section.is_empty() {
                table.remove(name);
            }
            Some(value)
        }
        None => table.remove(key),
    }
}

/// Makes the paths of an overlay absolute, taking them as relative to `folder`.
pub(crate) fn anchor(table: &mut Table, folder: &Path) -> Result<()> {
    for (key, text) in paths_in(table) {
        require!(!text.is_empty(), "`{key}` is an empty path");
        let path = folder.join(&*text);
        let path = std::path::absolute(&path).map_err(Error::at(&path))?;
        *text = path.to_str().ok_or_else(|| input_error!("the path {path:?} is not valid Unicode"))?.to_owned();
    }
    Ok(())
}

/// Each text that is a path, with its key. Those of a comparison's variants are among them.
pub(super) fn paths_in(table: &mut Table) -> Vec<(&str, &mut String)> {
    let mut paths = Vec::new();
    for (name, section) in table {
        for (key, value) in section.as_table_mut().into_iter().flatten() {
            let items = match value {
                Value::Array(items) => &mut items[..],
                item => std::slice::from_mut(item),
            };
            for item in items {
                match item {
                    Value::String(text) if is_path(name, key, text) => paths.push((key.as_str(), text)),
                    Value::Table(variant) if key == "variants" => paths.extend(paths_in(variant)),
                    _ => {}
                }
            }
        }
    }
    paths
}
