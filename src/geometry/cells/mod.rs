//! The voxels themselves as finite volumes, cut by the smooth surface of their mask.

mod binning;
mod cut_cells;
mod filling;
mod level_set;
mod links;
mod plane;
mod selling;
mod sites;

pub(crate) use cut_cells::{CutCells, Nodes, Patch};
pub(crate) use filling::Filling;
pub(crate) use level_set::{Border, LevelSet};
pub(crate) use links::Link;
pub(crate) use selling::TensorLinks;
pub(crate) use sites::Sites;
