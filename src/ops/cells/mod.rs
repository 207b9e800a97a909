//! The geometry of the elements, integrated once, from which both the CPU's kernels and the portable path work.

mod batches;
mod lanes;
mod moments;

pub(super) use batches::{Batch, Cells, Shape, entry};
pub(super) use lanes::{LANES, Lanes, Table};
