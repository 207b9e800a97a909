//! Fields with one value in each region of an atlas, on one level.
//!
//! Splines and binned voxels blur the border of a region. To compare two levels, their maps are given the values that
//! were fitted.

use std::sync::Arc;

use crate::Result;
use crate::anatomy::Regions;
use crate::discretization::{DiscreteBrain, Maps};
use crate::field::AnyField;
use crate::inverse::{Regional, Unknowns};
use crate::math::dot;

pub(crate) struct ByRegion {
    pub modes: Arc<Regional>,
    /// The region of each voxel.
    owners: Vec<usize>,
    outermost: Vec<bool>,
}

impl ByRegion {
    pub fn new(brain: &dyn DiscreteBrain, regions: &Regions) -> Result<Self> {
        let owners = regions.owners();
        Ok(Self {
            modes: brain.regional(&owners, regions.labelled())?.into(),
            owners,
            outermost: brain.mask().outermost(),
        })
    }

    /// Replaces the map of each positive field that x moves, by a function of the voxel and of the change of its logarithm.
    pub fn sharpen(
        &self,
        maps: &mut Maps,
        unknowns: &Unknowns,
        x: &[f64],
        value: impl Fn(&AnyField, usize, f64) -> f64,
    ) {
        for field in unknowns.moved().iter().filter(|field| field.is_positive()) {
            let changes = Vec::from_iter(unknowns.regional_gradients(field).iter().map(|gradient| dot(gradient, x)));
            if changes.is_empty() {
                continue;
            }
            let stands = |&(voxel, _): &(usize, &mut f64)| self.outermost[voxel] || !field.is_on_surface();
            for (voxel, mapped) in maps.of_mut(field).iter_mut().enumerate().filter(stands) {
                *mapped = value(field, voxel, changes[self.owners[voxel]]);
            }
        }
    }
}
