//! The regions of an atlas, and means over them.

use std::collections::BTreeMap;

use ndarray::Axis;

use super::Images;
use super::label_names::read_names;
use crate::Result;
use crate::error::{input_error, require};
use crate::field::Field;
use crate::image::{Image, Mask, whole_labels};

/// The most regions in an atlas.
const MAX_REGIONS: usize = 10_000;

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
    pub fn read(images: &mut Images, mask: &Mask) -> Result<Self> {
        let input = images.input;
        require!(
            input.labels.is_some() || input.label_names.is_none(),
            "there are names of labels, but no labels: give --labels"
        );
        let mut regions = vec![Region { label: None, name: "whole brain".into(), voxels: (0..mask.count()).collect() }];
        if let Some(path) = &input.labels {
            let atlas = images.read_over(mask, path, "labels")?;
            let labels = group(&atlas, mask).map_err(|error| error.about(path.display()))?;
            let mut names = atlas.segments;
            if let Some(table) = &input.label_names {
                names = read_names(table, &labels.keys().copied().collect())?;
                images.note_file(table)?;
                let unnamed: Vec<&i64> = labels.keys().filter(|label| !names.contains_key(label)).collect();
                if let [first, ..] = unnamed[..] {
                    images.warn(
                        table,
                        format_args!("it has no name for {} of the labels, such as {first}", unnamed.len()),
                    );
                }
            }
            for (label, voxels) in labels {
                let name = names.remove(&label).unwrap_or(label.to_string());
                regions.push(Region { label: Some(label), name, voxels });
            }
        }
        Ok(Self { regions, outermost: mask.outermost() })
    }

    pub fn all(&self) -> &[Region] {
        &self.regions
    }

    /// The sum of a list of values over each region.
    pub fn sums(&self, list: &[f64]) -> Vec<f64> {
        self.regions.iter().map(|region| region.voxels.iter().map(|&voxel| list[voxel]).sum()).collect()
    }

    /// The mean of a list of values in each region, over the voxels in which `field` stands.
    pub fn means(&self, field: Field, list: &[f64]) -> Vec<f64> {
        let count = |region: &Region| {
            region.voxels.iter().filter(|&&voxel| !field.is_on_surface() || self.outermost[voxel]).count()
        };
        self.sums(list).iter().zip(&self.regions).map(|(sum, region)| sum / count(region) as f64).collect()
    }
}

fn group(atlas: &Image, mask: &Mask) -> Result<BTreeMap<i64, Vec<usize>>> {
    require!(
        atlas.volumes() == 1,
        "an atlas has one volume of labels, but this has {}: if they are segments that overlap, export them as one label map",
        atlas.volumes()
    );
    let whole = whole_labels(atlas.values().index_axis(Axis(3), 0)).ok_or_else(|| {
        input_error!("labels are whole numbers, but it holds others: resample an atlas by nearest neighbours")
    })?;
    let atlas = Image::new(*atlas.grid(), whole.insert_axis(Axis(3)))?;
    let mut labels: BTreeMap<i64, Vec<usize>> = BTreeMap::new();
    for (place, voxel) in mask.voxels().enumerate() {
        if let Some(label) = atlas.nearest(mask.grid().world(voxel)).filter(|label| label.is_normal()) {
            labels.entry(label as i64).or_default().push(place);
        }
    }
    require!(
        !labels.is_empty(),
        "no label of the atlas ({}) lies in the mask ({}): register it to the frames",
        atlas.grid(),
        mask.grid()
    );
    require!(
        labels.len() <= MAX_REGIONS,
        "it has {} labels, and the limit is {MAX_REGIONS}: is it an atlas?",
        labels.len()
    );
    Ok(labels)
}
