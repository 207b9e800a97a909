//! Experiments with known fields.

mod anatomy;
mod scanning;
mod synthesis;
mod tracer;

pub(crate) use anatomy::Anatomy;
