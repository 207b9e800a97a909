//! The voxels themselves as finite volumes, cut by the smooth surface of their mask.

mod binning;
mod cut_cells;
mod level_set;
mod links;
mod plane;
mod sites;

pub(crate) use cut_cells::{CutCells, Patch};
pub(crate) use level_set::LevelSet;
pub(crate) use links::Link;
pub(crate) use sites::Sites;
