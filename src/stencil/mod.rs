//! Matrices that link the points of a lattice, stored so that a product needs no gather, and their solvers.
//!
//! Why they are fast:
//! - **A neighbour is an offset.** Cells of one colour of a chessboard are stored row by row in chunks of 16, and the
//!   neighbours of a chunk are 16 numbers that follow one another. The longer links of a tensor are only more such
//!   offsets.
//! - **Each cell has its own factor of over-relaxation.** The one that suits the fastest diffusion in a brain diverges
//!   where a flow rules, and a compromise needs several times the sweeps.
//! - **Sweeps follow one another through the planes as a wavefront,** so that up to six of them share one reading of
//!   the matrix. Threads take slabs of planes, and every cell gets the same bits with any number of them.
//! - **Multigrid takes over where sweeps would be slow.** Their number grows as the root of D Δt / h², and a cycle's does
//!   not. At a brain's D, Δt and h, sweeps are several times as fast.
//! - **States stay in the kernel's layout and precision** from the first frame to the last, and the adjoint sums its
//!   products there.
//! - **Steps are implicit,** though a stabilised explicit step would take fewer products. Its number of stages follows
//!   the fields, and the objective would jump whenever that changed.

mod convergence;
mod hierarchy;
mod layout;
mod multigrid;
mod real;
mod relaxation;
mod sweeps;
mod weights;

pub(crate) use convergence::{Pace, Progress};
pub(crate) use hierarchy::Hierarchy;
pub(crate) use layout::Layout;
pub(crate) use multigrid::Multigrid;
pub(crate) use real::Real;
pub(crate) use relaxation::Relaxation;
pub(crate) use weights::Weights;
