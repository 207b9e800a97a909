//! The regions of an atlas, and means over them.

use super::atlas::Atlas;
use crate::Result;
use crate::error::require;
use crate::field::AnyField;
use crate::image::Mask;

/// The most regions with values of their own.
const MAX_FITTED: usize = 500;

/// The whole mask, or one label of an atlas.
pub(crate) struct Region {
    pub label: Option<i64>,
    pub name: String,
    pub voxels: Vec<usize>,
}

/// The voxels of each region. The first is the whole mask.
pub(crate) struct Regions {
    regions: Vec<Region>,
    outermost: Vec<bool>,
}

impl Regions {
    /// If they `are_fitted`, the voxels without a label make a region too, with the label 0.
    pub fn new(atlas: Option<&Atlas>, mask: &Mask, are_fitted: bool) -> Result<Self> {
        require!(atlas.is_some() || !are_fitted, "--by-region needs an atlas: give --labels");
        let mut regions = vec![Region { label: None, name: "whole brain".into(), voxels: (0..mask.count()).collect() }];
        for (region, voxels) in atlas.into_iter().flat_map(|atlas| atlas.voxels_by_region(mask)) {
            let region = region.cloned().or(are_fitted.then(|| (0, "unlabelled".into())));
            regions.extend(region.map(|(label, name)| Region { label: Some(label), name, voxels }));
        }
        let count = regions.len() - 1;
        require!(
            !are_fitted || count <= MAX_FITTED,
            "--by-region fits up to {MAX_FITTED} regions, but there are {count}: use --group-labels"
        );
        Ok(Self { regions, outermost: mask.outermost() })
    }

    /// The number of each voxel's label among the labels; and for a voxel without one, their count.
    pub fn owners(&self) -> Vec<usize> {
        let mut owners = vec![self.labelled(); self.outermost.len()];
        for (owner, region) in self.regions[1..].iter().enumerate() {
            region.voxels.iter().for_each(|&voxel| owners[voxel] = owner);
        }
        owners
    }

    pub fn labelled(&self) -> usize {
        self.regions.len() - 1
    }

    /// Whether there are borders, and few enough regions for each to have a value of its own.
    pub fn can_step(&self) -> bool {
        self.labelled() <= MAX_FITTED
            && self.regions[1..].iter().any(|region| region.voxels.len() < self.outermost.len())
    }

    pub fn all(&self) -> &[Region] {
        &self.regions
    }

    /// The sum of a list of values over each region.
    pub fn sums(&self, list: &[f64]) -> Vec<f64> {
        self.regions.iter().map(|region| region.voxels.iter().map(|&voxel| list[voxel]).sum()).collect()
    }

    /// The mean of a list of values in each region, over the voxels in which `field` stands.
    pub fn means(&self, field: &AnyField, list: &[f64]) -> Vec<f64> {
        self.sums(list).iter().zip(&self.regions).map(|(sum, region)| sum / self.count(field, region) as f64).collect()
    }

    /// The voxels of a region in which a field stands.
    pub fn count(&self, field: &AnyField, region: &Region) -> usize {
        region.voxels.iter().filter(|&&voxel| !field.is_on_surface() || self.outermost[voxel]).count()
    }
}
