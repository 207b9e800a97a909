//! Counts of the work done, which measure cost without a clock.

use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};

/// How much a [`Discretization`](super::Discretization) has computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Work {
    /// Weak forms assembled into matrices.
    pub assemblies: usize,
    /// Backward passes through an assembly.
    pub pull_backs: usize,
    /// Matrices prepared for solving, by a full or an incomplete factorisation.
    pub factorisations: usize,
    /// Linear solves, transposed ones included.
    pub solves: usize,
    /// Krylov iterations or sweeps in those solves.
    pub iterations: usize,
}

impl std::ops::Sub for Work {
    type Output = Self;

    /// The work done since `earlier`.
    fn sub(self, earlier: Self) -> Self {
        Self {
            assemblies: self.assemblies.saturating_sub(earlier.assemblies),
            pull_backs: self.pull_backs.saturating_sub(earlier.pull_backs),
            factorisations: self.factorisations.saturating_sub(earlier.factorisations),
            solves: self.solves.saturating_sub(earlier.solves),
            iterations: self.iterations.saturating_sub(earlier.iterations),
        }
    }
}

/// The work so far, to which several threads may add.
#[derive(Debug, Default)]
pub(crate) struct Counter(Mutex<Work>);

impl Counter {
    pub fn total(&self) -> Work {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn count(&self, update: impl FnOnce(&mut Work)) {
        update(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner));
    }

    pub fn count_solve(&self, iterations: usize) {
        self.count(|work| {
            work.solves += 1;
            work.iterations += iterations;
        });
    }
}
