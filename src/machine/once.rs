//! Values that are made when they are first needed.

use std::sync::OnceLock;

use crate::Result;

/// What the cell holds, which is made first if need be. No lock is held meanwhile: a thread that waits within a
/// parallel loop takes up other work, and that may need the same cell.
pub(crate) fn get_or_make<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    let value = make()?;
    Ok(cell.get_or_init(|| value))
}
