mod choice;
mod error;
mod geometry;
pub mod image;
pub mod inverse;
mod math;
pub mod ops;
pub mod optimize;
mod sparse;
mod spline;
mod text;
pub mod transport;

pub use burn;
pub use error::{Error, Result};
pub use geometry::Region;
pub use math::Point;
pub use spline::{MeshSettings, Projection, Sampler, Space};
