//! The primitives of finite volumes: a run on a network of cells, and Poisson's problem on it.
//!
//! A run has a portable form in tensor operations, and a kernel for the CPU.

mod adjoint;
mod checkpoints;
mod device_matrix;
mod device_solver;
mod evolution;
mod kernel;
mod march;
mod neighbours;
mod network;
mod operator;
mod portable;
mod potential;
mod step_matrix;

pub(crate) use march::march;
pub(crate) use network::{Arguments, Integration, Marched, Network, Rates};
pub(crate) use potential::Potential;
