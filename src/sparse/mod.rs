//! Sparse matrices that share one pattern, and the solvers for them.

mod block_ilu;
mod blocks;
mod coarse;
mod constant;
mod direct;
mod dissection;
mod frontal;
mod gmres;
mod graph;
mod history;
mod inverse_factor;
mod matrix;
mod pattern;
mod root;
mod single_precision;
mod slivers;
mod solver;
mod strips;
#[cfg(test)]
mod tests;
mod tiles;

pub(crate) use constant::{multiply, row_of};
pub(crate) use history::History;
pub(crate) use inverse_factor::inverse_factor;
pub(crate) use matrix::Matrix;
pub(crate) use pattern::Pattern;
pub(crate) use root::{multiply_by, square_root};
pub(crate) use solver::{Solver, TOLERANCE};
