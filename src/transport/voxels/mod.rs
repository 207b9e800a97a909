//! The equation as finite volumes on cut voxels. A field or a state has one value for each cell.

mod assembly;
mod correction;
mod crossing;
mod mixing;
mod model;
mod run;
mod shaping;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_cost;

pub(crate) use model::{FiniteVolumes, Rules};
