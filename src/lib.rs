mod choice;
#[doc(hidden)]
pub mod cli;
mod error;
mod geometry;
pub mod image;
pub mod inverse;
mod journal;
mod math;
mod memory;
pub mod ops;
pub mod optimize;
pub mod results;
mod sparse;
mod spline;
pub mod study;
mod text;
pub mod transport;

pub use burn;
pub use error::{Error, Result};
pub use geometry::Region;
pub use math::Point;
pub use spline::{MeshSettings, Projection, Sampler, Space};
