//! Recovers how a brain moves and clears a tracer from a series of MR images: the diffusivity D, a
//! divergence-free velocity u, and the clearance γ of its surface.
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
//! | calibrate, simulate or compare as the command line does | [`study`], then [`results`] |
//! | add a term, a prior or a misfit to a calibration | [`own`] |
//! | write a whole inversion in tensors, and call `backward()` | [`transport`] and [`ops`] |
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
pub use spline::{MeshSettings, Projection, Sampler, Space};
pub use {burn, ndarray, sprs};

/// Compiles the README's program.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
