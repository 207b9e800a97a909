//! glymph's errors as the package's exceptions.

use glymph::Error;
use pyo3::{PyErr, import_exception};

import_exception!(glymph._errors, InputError);
import_exception!(glymph._errors, FileError);
import_exception!(glymph._errors, ComputationError);
import_exception!(glymph._errors, FailedRun);

pub fn raised(error: Error) -> PyErr {
    raised_as(&error, error.to_string())
}

/// The exception of an error's kind, with this message.
pub fn raised_as(error: &Error, message: String) -> PyErr {
    match error {
        Error::Input(_) => InputError::new_err(message),
        Error::Failed(_) => FailedRun::new_err(message),
        Error::File { .. } | Error::Write { .. } => FileError::new_err(message),
        _ => ComputationError::new_err(message),
    }
}
