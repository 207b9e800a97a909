//! The brain's fluid, its labels and its regions, and where the frames show tracer.

mod alignment;
mod atlas;
mod dimming;
mod film;
mod label_names;
mod label_trees;
mod regions;
mod rise;
mod signs;
mod tissue;

pub(crate) use atlas::Atlas;
pub(crate) use dimming::{dimming, undimmed};
pub(crate) use film::Rim;
pub(crate) use regions::Regions;
pub(crate) use rise::InnerRise;
pub(crate) use signs::Signs;
pub(crate) use tissue::{Anatomy, LEAST_PIECE, TOO_THIN};
