//! Minimisation of any smooth function on plain slices.
//!
//! An optimizer is a [`Direction`] and a [`StepControl`], joined by [`Descent`]; or anything else
//! that implements [`Optimizer`]. [`minimize`] runs it on an [`Objective`].
//!
//! ```
//! use glymph::optimize::{Method, Objective, Stopping, minimize};
//! use std::ops::ControlFlow;
//!
//! struct Bowl;
//!
//! impl Objective for Bowl {
//!     fn value_and_gradient(&mut self, x: &[f64]) -> glymph::Result<(f64, Vec<f64>)> {
//!         Ok(((x[0] - 3.0).powi(2), vec![2.0 * (x[0] - 3.0)]))
//!     }
//! }
//!
//! let found = minimize(&mut Bowl, &mut *Method::Lbfgs.optimizer(), vec![0.0], &Stopping::default(), |_| ControlFlow::Continue(()))?;
//! assert!((found.x[0] - 3.0).abs() < 1e-9);
//! # Ok::<(), glymph::Error>(())
//! ```

#[cfg(feature = "argmin")]
mod adapter;
mod backtracking;
mod counted;
mod damping;
mod descent;
mod driver;
mod first_order;
mod gauss_newton;
mod lbfgs;
mod method;
mod objective;
mod wolfe;

pub use backtracking::Backtracking;
pub use damping::LevenbergMarquardt;
pub use descent::{Descent, Direction, Optimizer, StepControl};
pub use driver::{Iteration, Minimum, StopReason, Stopping, minimize};
pub use first_order::{ConjugateGradient, GradientDescent};
pub use gauss_newton::{FullGaussNewton, GaussNewton};
pub use lbfgs::Lbfgs;
pub use method::Method;
pub use objective::{Cost, Iterate, Objective};
pub use wolfe::StrongWolfe;
#[cfg(feature = "argmin")]
pub use {adapter::Argmin, argmin};
