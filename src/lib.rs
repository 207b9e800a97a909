//! A differentiable solver of advection and diffusion in any shape, and on it the recovery of how a brain moves and
//! clears a tracer from MR images.
//!
//! A [`Simulation`] needs only a mask, or a level set, of two or three dimensions. Each of its [`Inputs`] is a number, an
//! array or a tensor of burn, and `backward()` through a run is the discrete adjoint:
//!
//! ```
//! use glymph::{Inputs, Simulation, ndarray::Array2};
//!
//! let disc = Array2::from_shape_fn([41, 41], |(i, j)| 18.0 - (i as f64 - 20.0).hypot(j as f64 - 20.0));
//! let run = Simulation::on(&disc, 0.25, &[0.0, 4.0, 9.0, 20.0])?;
//!
//! let diffusivity = run.tensor([0.01]).require_grad();
//! let inputs = Inputs::new().diffusivity(&diffusivity).velocity([0.02, -0.01]).clearance(0.02).surroundings(1.0);
//! let states = run.states(&inputs)?; // times × cells
//!
//! let slope: f64 = diffusivity.grad(&states.sum().backward()).unwrap().into_scalar();
//! assert!(slope > 0.0, "faster diffusion lets more tracer in");
//! # Ok::<(), glymph::Error>(())
//! ```
//!
//! A [study] fits the diffusivity D, a divergence-free velocity u and the clearance γ of the surface to a scan:
//!
//! ```no_run
//! use glymph::results::Folder;
//! use glymph::study::{Study, calibrate, quietly};
//!
//! let mut study = Study::default();
//! study.input.frames = vec!["series.nii.gz".into()];
//! study.input.mask = Some("mask.nii.gz".into());
//!
//! let folder = Folder::claim("results", false)?;
//! let outcome = calibrate(&study, &study.load()?, &mut quietly)?;
//! println!("D is about {} mm²/min", outcome.summary.diffusivity.median);
//! folder.save(&outcome)?;
//! # Ok::<(), glymph::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | solve on voxels, with first and second derivatives | [`simulation`] |
//! | calibrate, simulate or compare as the command line does | [`study`], then [`results`] |
//! | add a term, a prior or a misfit to a calibration | [`own`] |
//! | write weak forms of your own on splines | [`transport`] and [`ops`] |
//! | try an optimizer | [`optimize`], on an [`inverse::Problem`] |
//!
//! Units are mm and minutes. Bad arguments give an [`Error`].

#![warn(missing_docs)]

mod anatomy;
#[doc(hidden)]
pub mod cli;
mod discretization;
mod error;
mod estimation;
mod field;
mod files;
mod geometry;
pub mod image;
mod input;
pub mod inverse;
mod machine;
mod math;
pub mod ops;
pub mod optimize;
pub mod own;
mod phantom;
mod preprocess;
mod progress;
pub mod results;
mod scanner;
mod settings;
pub mod simulation;
mod sparse;
mod spline;
mod statistics;
mod stencil;
mod stored;
pub mod study;
mod text;
pub mod transport;

pub use error::{Error, Result};
pub use geometry::Region;
pub use math::Point;
pub use simulation::{Inputs, Simulation};
pub use spline::{MeshSettings, Projection, Sampler, Space};
pub use {burn, ndarray, sprs};

/// Runs the program of the manual.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
