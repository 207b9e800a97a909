//! Functions of the user's, called from the threads that do the work.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use glymph::Error;
use glymph::cli::embedding::{Function, Named, add_part};
use glymph::image::Mask;
use glymph::own::{Domain, Parts};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;

use crate::arrays::{Array, arrays, indices};
use crate::errors::InputError;

/// The first exception of a user's function. It ends the job, and is raised in place of the job's own error.
#[derive(Clone, Default)]
pub struct Failure(Arc<Mutex<Option<PyErr>>>);

impl Failure {
    pub fn lock(&self) -> MutexGuard<'_, Option<PyErr>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Each part is its role as JSON, and an object with the methods of a [`Function`].
pub fn gather(given: Vec<(String, Option<Py<PyAny>>)>, failure: &Failure) -> PyResult<Parts> {
    given.into_iter().try_fold(Parts::new(), |parts, (role, object)| {
        let role = serde_json::from_str(&role)
            .map_err(|error| InputError::new_err(format!("a part is not valid: {error}")))?;
        let function =
            object.map(|object| Arc::new(Callable { object, failure: failure.clone(), met: Mutex::default() }) as _);
        Ok(add_part(parts, role, function))
    })
}

/// The arrays of Python's `Tissue`.
pub fn tissue_of(domain: &Domain) -> Vec<(String, Array)> {
    arrays(&[
        ("voxels".into(), indices(domain.indices().as_flattened()).0),
        ("points".into(), domain.centres().into_flattened()),
        ("neighbours".into(), indices(domain.neighbours().as_flattened()).0),
        ("outermost".into(), domain.mask().outermost().into_iter().map(f64::from).collect()),
    ])
}

struct Callable {
    object: Py<PyAny>,
    failure: Failure,
    /// The tissue that it has heard of.
    met: Mutex<Option<Mask>>,
}

impl Callable {
    fn invoke<T>(&self, method: &str, arguments: impl for<'py> PyCallArgs<'py>) -> glymph::Result<T>
    where
        T: for<'a, 'py> FromPyObject<'a, 'py, Error = PyErr>,
    {
        if self.failure.lock().is_some() {
            return Err(Error::Interrupted);
        }
        let result = Python::try_attach(|py| self.object.bind(py).call_method1(method, arguments)?.extract());
        result.ok_or(Error::Interrupted)?.map_err(|error| {
            self.failure.lock().get_or_insert(error);
            Error::Interrupted
        })
    }
}

impl Function for Callable {
    fn meet(&self, domain: &Domain) -> glymph::Result<()> {
        let mut met = self.met.lock().unwrap_or_else(PoisonError::into_inner);
        if met.as_ref() != Some(domain.mask()) {
            self.invoke::<bool>("meet", (tissue_of(domain),))?;
            *met = Some(domain.mask().clone());
        }
        Ok(())
    }

    fn call(&self, arguments: &[Named], constants: &[Named]) -> glymph::Result<Vec<f64>> {
        Ok(self.invoke::<Array>("call", (arrays(arguments), arrays(constants)))?.0)
    }

    fn pull_back(&self, arguments: &[Named], constants: &[Named], weights: &[f64]) -> glymph::Result<Vec<Vec<f64>>> {
        let gradients: Vec<Array> =
            self.invoke("pull_back", (arrays(arguments), arrays(constants), Array(weights.to_vec())))?;
        Ok(gradients.into_iter().map(|gradient| gradient.0).collect())
    }
}
