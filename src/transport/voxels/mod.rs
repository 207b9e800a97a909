//! The equation as finite volumes on cut voxels. A field or a state has one value for each cell.

mod assembly;
mod correction;
mod model;
mod run;
#[cfg(test)]
mod tests;

pub(crate) use model::FiniteVolumes;
