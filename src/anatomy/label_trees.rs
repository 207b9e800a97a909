//! The names of labels from the XML of FSL's and AAL's atlases, and from JSON such as the Allen Institute's.

use std::collections::BTreeMap;

use roxmltree::{Document, Node};
use serde_json::Value;

use crate::Result;
use crate::error::input_error;

/// The keys that may hold a label and a name, the surest first.
const OF_LABELS: [&str; 5] = ["label", "index", "id", "value", "num"];
const OF_NAMES: [&str; 4] = ["name", "fullname", "label", "acronym"];

pub(super) fn from_xml(text: &str) -> Result<BTreeMap<i64, String>> {
    let document = Document::parse(text).map_err(|error| input_error!("it starts as XML, but is none: {error}"))?;
    // FSL counts the volumes of a probabilistic atlas from 0, and their labels in its summary image from 1.
    let kind = document.descendants().find(|node| node.has_tag_name("type")).and_then(|node| node.text());
    let offset = i64::from(kind.is_some_and(|kind| kind.trim().to_lowercase().starts_with("probab")));
    let entry = |node: Node| {
        let label: i64 = OF_LABELS.iter().find_map(|key| member(node, key)?.parse().ok())?;
        let name = OF_NAMES.iter().find_map(|key| member(node, key)).or(node.text().map(str::trim))?;
        (!name.is_empty()).then(|| (label.saturating_add(offset), name.to_owned()))
    };
    Ok(document.descendants().filter_map(entry).collect())
}

/// An attribute, or the text of a child.
fn member<'a>(node: Node<'a, '_>, key: &str) -> Option<&'a str> {
    let child = || node.children().find(|child| child.has_tag_name(key))?.text();
    node.attribute(key).or_else(child).map(str::trim)
}

/// From objects with a label and a name at any depth, or from one that maps either to the other.
pub(super) fn from_json(json: &Value) -> BTreeMap<i64, String> {
    let members = match json {
        Value::Array(items) => return items.iter().flat_map(from_json).collect(),
        Value::Object(members) => members,
        _ => return BTreeMap::new(),
    };
    let name_in = |object: &Value| OF_NAMES.iter().find_map(|key| value_of(object, key)?.as_str()).map(String::from);
    let own = OF_LABELS
        .iter()
        .filter_map(|key| value_of(json, key))
        .find_map(|value| value.as_i64().or_else(|| value.as_str()?.parse().ok()))
        .zip(name_in(json));
    let is_inverse = own.is_none() && members.values().all(Value::is_i64);
    let mapped = members.iter().filter_map(|(key, value)| match key.parse() {
        Ok(label) => Some((label, value.as_str().map(String::from).or(name_in(value))?)),
        Err(_) => Some((value.as_i64().filter(|_| is_inverse)?, key.clone())),
    });
    members.values().flat_map(from_json).chain(mapped).chain(own).collect()
}

/// By a key in any letter case.
fn value_of<'a>(object: &'a Value, key: &str) -> Option<&'a Value> {
    object.as_object()?.iter().find(|(own, _)| own.eq_ignore_ascii_case(key)).map(|(_, value)| value)
}
