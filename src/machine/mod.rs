//! What the computer offers: its memory, its threads and its vector instructions.

pub(crate) mod interruption;
pub(crate) mod jobs;
pub(crate) mod lanes;
pub(crate) mod memory;
pub(crate) mod once;
pub(crate) mod parallel;
pub(crate) mod simd;
