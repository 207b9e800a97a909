//! Sparse matrices that share one pattern, and the solvers for them.
//!
//! Why they are fast:
//! - **Every matrix is scaled to a unit diagonal** first, because slivers spread the diagonal over thirty orders of
//!   magnitude. A shift of 1e-13 then fixes the Poisson problem's constant on each connected piece.
//! - **The step matrix is close to the mass matrix**, for which an incomplete factorisation is nearly exact. It is made
//!   in dense 8 × 8 blocks, and preconditions GMRES to a residual of 1e-11. It misses functions that are nearly
//!   parallel within a sliver, so those few are solved for exactly.
//! - **On a folded surface** most elements are cut, and that factorisation is poor. If a matrix's first solve takes 25
//!   iterations, a multifrontal LU takes over, up to 25,000 functions. It pivots only within a front, and its subtrees
//!   run side by side.
//! - **A solve starts from the earlier ones** of its sweep, by projection on up to 16 of them. A new sweep knows
//!   nothing, so the objective does not depend on where the optimizer has been.
//! - **A fit on an open surface stops its solves early,** at 1e-7. Those of a Gauss-Newton product stop at 1e-6, or at
//!   1e-9 where a mask has gaps. Plain fits, `check-gradient`, the prediction and a `Problem` in a user's hands are
//!   solved to 1e-11.
//! - **An iteration reads few bytes**, since memory bounds it. The factors have 16 bits an entry, and the matrix 32.
//!   GMRES keeps account of the error that this may hide, and restarts from the exact matrix before it matters.
//! - **Four neighbouring rows are stored together** as short diagonals, so that a product with a vector needs no
//!   gather.
//! - **Fall-backs.** If GMRES stalls, the factorisation is shifted, and at last replaced by faer's sparse LU. The
//!   Poisson matrix never changes, and gets a Cholesky factorisation in nested-dissection order up to 20,000 functions,
//!   and a coarse-grid correction beyond.
//!
//! Kernels choose AVX2 or AVX-512 at run time. Threads share assembly by slabs of elements, and the incomplete
//! factorisation and its sweeps by slabs of unknowns: a pair for each 40,000, since more would cost iterations. No
//! split follows the number of threads, so results do not depend on it.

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
