//! Long, independent jobs side by side.
//!
//! They share the pool of threads with the parallel loops within them. While every thread has a job, each does its own
//! loops; a thread that finds no job left helps with those of the others.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use crate::Result;

/// A job, which leaves its result where its owner can find it.
pub(crate) type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// Does `own` work on the calling thread, and the `jobs` in their order on the others, which it joins afterwards. If
/// its own work fails, no further job begins.
pub(crate) fn beside<T>(jobs: Vec<Job>, own: impl FnOnce() -> Result<T>) -> Result<T> {
    let helpers = jobs.len().min(rayon::current_num_threads() - 1);
    let waiting = Mutex::new(VecDeque::from(jobs));
    let queue = || waiting.lock().unwrap_or_else(PoisonError::into_inner);
    let work_off = || std::iter::from_fn(|| queue().pop_front()).for_each(|job| job());
    rayon::in_place_scope(|scope| {
        (0..helpers).for_each(|_| scope.spawn(|_| work_off()));
        let result = own().inspect_err(|_| queue().clear());
        work_off();
        result
    })
}
