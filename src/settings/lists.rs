//! Keys that take one item or several.

use serde::{Deserialize, Deserializer};

use crate::Point;

/// A list, or a single item that stands for a list of one.
pub(super) fn one_or_more<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Vec<T>, D::Error> {
    let items = match Option::<toml::Value>::deserialize(from)? {
        Some(toml::Value::Array(items)) => items,
        item => Vec::from_iter(item),
    };
    items
        .into_iter()
        .map(|item| T::deserialize(item).map_err(|error| serde::de::Error::custom(error.message())))
        .collect()
}

pub(super) fn one_or_three<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Point>, D::Error> {
    match one_or_more::<D, f64>(from)?[..] {
        [] => Ok(None),
        [size] => Ok(Some([size; 3])),
        [x, y, z] => Ok(Some([x, y, z])),
        _ => Err(serde::de::Error::custom("expected one number, or three")),
    }
}
