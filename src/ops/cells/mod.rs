//! The geometry of the elements, integrated once, from which both the CPU's kernels and the portable path work.
//!
//! - **Cut cells are integrated once.** Each is reduced to its moments against the powers tᵏ(1 − t)ⁿ⁻ᵏ on its bounding
//!   box. These are never negative, so a sliver keeps its definiteness. Cut and whole elements share one sum-factorised
//!   kernel, which works on eight elements at once. Whole ones need no moments, since their integrals separate.
//! - **The hierarchy is one sparse matrix.** Kernels see 27 plain B-splines on each element; the truncation T gives Tᵀ
//!   A T.

mod batches;
mod lanes;
mod moments;

pub(super) use batches::{Batch, Cells, Shape, entry};
pub(super) use lanes::{LANES, Lanes, Table};
