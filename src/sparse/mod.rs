//! Sparse matrices that share one pattern, and the solvers for them.

mod block_ilu;
mod blocks;
mod direct;
mod dissection;
mod gmres;
mod matrix;
mod solver;

pub(crate) use matrix::{Matrix, Pattern};
pub(crate) use solver::{Solver, TOLERANCE};
