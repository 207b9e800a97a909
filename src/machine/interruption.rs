//! Lets a program end a run from outside, at its next linear solve.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, Result};

thread_local! {
    static OBEYED: OnceCell<Interruption> = const { OnceCell::new() };
}

/// A request to stop, shared by the threads of one run.
#[derive(Clone, Debug, Default)]
pub struct Interruption(Arc<AtomicBool>);

impl Interruption {
    /// Makes the calling thread heed this request from now on.
    pub fn obey(&self) {
        OBEYED.with(|obeyed| drop(obeyed.set(self.clone())));
    }

    /// Makes the request, or withdraws it.
    pub fn set(&self, is_requested: bool) {
        self.0.store(is_requested, Ordering::Relaxed);
    }
}

/// Fails if this thread has been asked to stop.
pub(crate) fn check() -> Result<()> {
    let is_requested = OBEYED.with(|obeyed| obeyed.get().is_some_and(|request| request.0.load(Ordering::Relaxed)));
    if is_requested { Err(Error::Interrupted) } else { Ok(()) }
}
