//! The Laplace approximation of a problem.

use glymph::inverse;
use pyo3::prelude::*;

use crate::arrays::Array;
use crate::errors::raised;

#[pyclass(frozen, module = "glymph._core")]
pub struct Laplace(pub inverse::Laplace);

#[pymethods]
impl Laplace {
    fn eigenvalues(&self) -> Array {
        Array(self.0.eigenvalues().to_vec())
    }

    fn eigenvectors(&self) -> Array {
        Array(self.0.eigenvectors().into_iter().collect())
    }

    fn variance(&self, gradient: Array) -> PyResult<f64> {
        self.0.variance(&gradient.0).map_err(raised)
    }

    fn draw(&self, normals: Array) -> PyResult<Array> {
        self.0.draw(&normals.0).map(Array).map_err(raised)
    }
}
