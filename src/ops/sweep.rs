//! What the solves of one pass through time share.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::sparse::{History, Matrix};

/// The relative residual at which solves stop, where it is looser than usual. By default it is not.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Accuracy(pub f64);

/// The solves so far with one matrix.
type MatrixHistory = (Weak<Matrix>, History);

/// Solves that follow one another, each of which starts from what the earlier ones found. A new sweep knows nothing,
/// so no result depends on what was computed before it.
#[derive(Clone)]
pub(crate) struct Sweep {
    accuracy: Accuracy,
    /// Forward and transposed, each with the matrix that it belongs to.
    histories: Arc<[Mutex<MatrixHistory>; 2]>,
}

impl Sweep {
    pub fn new(accuracy: Accuracy) -> Self {
        Self { accuracy, histories: Arc::default() }
    }

    /// Another sweep of the same accuracy.
    pub fn afresh(&self) -> Self {
        Self::new(self.accuracy)
    }

    pub(super) fn tolerance(&self) -> f64 {
        self.accuracy.0
    }

    /// Works with the history of the latest solves with a matrix.
    pub(super) fn with_history<T>(
        &self,
        matrix: &Arc<Matrix>,
        transpose: bool,
        work: impl FnOnce(&mut History) -> T,
    ) -> T {
        let mut guard = self.histories[usize::from(transpose)].lock().unwrap_or_else(PoisonError::into_inner);
        if guard.0.as_ptr() != Arc::as_ptr(matrix) {
            *guard = (Arc::downgrade(matrix), History::default());
        }
        work(&mut guard.1)
    }
}

impl std::fmt::Debug for Sweep {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Sweep to {:?}", self.accuracy)
    }
}
