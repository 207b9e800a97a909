//! The forward model: ∂c/∂t = ∇·(D∇c) − ∇·(c u) − rc + s in Ω, with −D∇c·n = γc on a closed surface Γ. An open one
//! also takes in tracer from its [`Surroundings`], and lets a flow through.
//!
//! [`Transport::simulate`] is a differentiable function from burn tensors to burn tensors.
//!
//! ```
//! use glymph::ops::Discretization;
//! use glymph::transport::{Fields, Schedule, Transport};
//! use glymph::{MeshSettings, Region, Space};
//!
//! let ball = Region::from_level_set([-2.0; 3], [2.0; 3], |[x, y, z]| x * x + y * y + z * z - 3.0)?;
//! let ops = Discretization::new(&Space::new(&ball, &MeshSettings::new(1.0))?);
//! let transport = Transport::new(&ops)?;
//!
//! let clearance = ops.interpolate(|_| 0.01).require_grad();
//! let fields = Fields::new().with_diffusivity(ops.interpolate(|_| 0.02)).with_clearance(clearance.clone());
//! let run = transport.simulate(&fields, ops.interpolate(|_| 1.0), &Schedule::uniform(5.0, 4)?)?;
//!
//! // More clearance leaves less tracer.
//! let gradients = transport.integral(run.last())?.backward();
//! assert!(clearance.grad(&gradients).unwrap().sum().into_scalar::<f64>() < 0.0);
//! # Ok::<(), glymph::Error>(())
//! ```

mod balance;
mod boundary;
mod conditions;
mod equation;
mod exchange;
mod fields;
mod forcing;
mod form;
mod forward;
mod galerkin;
mod march;
mod model;
mod on_splines;
mod outputs;
mod poisson;
mod run;
mod schedule;
mod scheme;
mod steps;
mod supg;
mod surface;
mod surroundings;
mod tangent;
mod terms;
mod time_course;
mod voxels;

pub use balance::Balance;
pub(crate) use conditions::{Change, Conditions};
pub use equation::Equation;
pub(crate) use exchange::SMOOTHING;
pub use fields::Fields;
pub(crate) use fields::turned;
pub use form::{Form, Stabilization};
pub(crate) use forward::{ForwardModel, Solving, Trajectory};
pub use model::Transport;
pub(crate) use outputs::Outputs;
pub use run::Run;
pub use schedule::Schedule;
pub(crate) use schedule::{MAX_STEPS, Piece, has_long_interval};
pub use scheme::Scheme;
pub use surroundings::Surroundings;
pub(crate) use time_course::TimeCourse;
pub(crate) use voxels::{FiniteVolumes, Rules};
