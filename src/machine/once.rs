//! Values that are made when they are first needed.
//!
//! No lock is held meanwhile: a thread that waits within a parallel loop takes up other work, and that may need the same cell.

use std::sync::OnceLock;

use crate::Result;

/// What the cell holds, which is made first if need be.
pub(crate) fn get_or_make<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    let value = make()?;
    Ok(cell.get_or_init(|| value))
}

/// The same for work that cannot fail.
pub(crate) fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    get_or_make(cell, || Ok(make())).expect("it cannot fail")
}
