//! Experiments with known fields.

mod anatomy;
mod head;
mod scanning;
mod synthesis;
mod tracer;

pub(crate) use anatomy::Anatomy;
