//! Arrays cross as buffers of doubles, which the Python side checks and shapes. Both ways they are copied, so neither
//! side can change what the other is reading.

use glymph::cli::embedding::Named;
use glymph::simulation::{Inputs, Value};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

pub struct Array(pub Vec<f64>);

impl FromPyObject<'_, '_> for Array {
    type Error = PyErr;

    fn extract(object: Borrowed<PyAny>) -> PyResult<Self> {
        PyBuffer::<f64>::get(&object)?.to_vec(object.py()).map(Self)
    }
}

impl<'py> IntoPyObject<'py> for Array {
    type Target = PyByteArray;
    type Output = Bound<'py, PyByteArray>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        PyByteArray::new_with(py, size_of_val(&self.0[..]), |bytes| {
            bytes.as_chunks_mut().0.iter_mut().zip(&self.0).for_each(|(word, number)| *word = number.to_ne_bytes());
            Ok(())
        })
    }
}

impl<'a> FromIterator<&'a f64> for Array {
    fn from_iter<I: IntoIterator<Item = &'a f64>>(numbers: I) -> Self {
        Self(numbers.into_iter().copied().collect())
    }
}

pub fn indices<'a>(places: impl IntoIterator<Item = &'a usize>) -> Array {
    Array(places.into_iter().map(|&place| place as f64).collect())
}

pub fn arrays(named: &[Named]) -> Vec<(String, Array)> {
    named.iter().map(|(name, values)| (name.clone(), Array(values.clone()))).collect()
}

pub fn named(arrays: Vec<(String, Array)>) -> Vec<Named> {
    arrays.into_iter().map(|(name, values)| (name, values.0)).collect()
}

/// The name, the entries and the shape of each.
pub type Shaped = Vec<(String, Array, Vec<usize>)>;

pub fn inputs(shaped: Shaped) -> glymph::Result<Inputs> {
    shaped
        .into_iter()
        .try_fold(Inputs::new(), |all, (name, entries, shape)| Ok(all.with(&name, Value::new(entries.0, shape)?)))
}
