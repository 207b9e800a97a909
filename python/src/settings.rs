//! A study's settings as Python's own values, and its images in memory.

use std::path::PathBuf;

use glymph::cli::embedding;
use pyo3::prelude::*;

use crate::errors::raised;

/// What a key of a study can hold.
#[derive(FromPyObject)]
pub enum Plain {
    Switch(bool),
    Integer(i64),
    Number(f64),
    Text(String),
    List(Vec<Plain>),
    Table(std::collections::BTreeMap<String, Plain>),
}

impl From<Plain> for toml::Value {
    fn from(plain: Plain) -> Self {
        match plain {
            Plain::Switch(value) => value.into(),
            Plain::Integer(value) => value.into(),
            Plain::Number(value) => value.into(),
            Plain::Text(value) => value.into(),
            Plain::List(values) => values.into(),
            Plain::Table(values) => values.into(),
        }
    }
}

#[pyclass(frozen, module = "glymph._core")]
pub struct Settings(pub embedding::Settings);

#[pymethods]
impl Settings {
    /// Values by the name of their flag, and then by their dotted key.
    #[new]
    fn new(file: Option<PathBuf>, flags: Vec<(String, Plain)>, keys: Vec<(String, Plain)>) -> PyResult<Self> {
        let mut settings = embedding::Settings::default();
        settings.file = file;
        flags.into_iter().try_for_each(|(name, value)| settings.set_flag(&name, value.into())).map_err(raised)?;
        keys.into_iter().for_each(|(key, value)| settings.set_key(&key, value.into()));
        Ok(Self(settings))
    }
}

#[pyclass(frozen, module = "glymph._core")]
pub struct Held(#[expect(dead_code, reason = "it is read by its path")] embedding::Held);

#[pymethods]
impl Held {
    #[new]
    fn new(path: PathBuf, content: &[u8]) -> Self {
        Self(embedding::Held::new(path, content))
    }
}
