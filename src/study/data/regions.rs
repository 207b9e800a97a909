//! The regions of an atlas, and means over them.

use std::collections::BTreeMap;
use std::path::Path;

use super::Checksum;
use crate::error::{input_error, require};
use crate::field::Field;
use crate::image::{Image, Mask};
use crate::study::settings::Input;
use crate::{Error, Result};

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
    pub files: Vec<Checksum>,
}

impl Regions {
    pub fn read(input: &Input, mask: &Mask) -> Result<Self> {
        require!(
            input.labels.is_some() || input.label_names.is_none(),
            "there are names of labels, but no labels: give --labels"
        );
        let mut regions = vec![Region { label: None, name: "whole brain".into(), voxels: (0..mask.count()).collect() }];
        if let Some(path) = &input.labels {
            let mut names = input.label_names.as_deref().map(read_names).transpose()?.unwrap_or_default();
            let atlas = Image::read_with(path, &input.hints(None))?;
            let labels = group(&atlas, mask).map_err(|error| error.about(path.display()))?;
            for (label, voxels) in labels {
                let name = names.remove(&label).unwrap_or(label.to_string());
                regions.push(Region { label: Some(label), name, voxels });
            }
        }
        let files =
            input.labels.iter().chain(&input.label_names).map(|path| Checksum::of(path)).collect::<Result<_>>()?;
        Ok(Self { regions, outermost: mask.outermost(), files })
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
    require!(atlas.volumes() == 1, "an atlas has one volume of labels, but this has {}", atlas.volumes());
    let mut labels: BTreeMap<i64, Vec<usize>> = BTreeMap::new();
    for (place, voxel) in mask.voxels().enumerate() {
        let Some(value) = atlas.nearest(mask.grid().world(voxel)).filter(|value| value.abs() > 1e-3) else { continue };
        require!((value - value.round()).abs() < 1e-3, "labels are whole numbers, but it holds {value}");
        labels.entry(value.round() as i64).or_default().push(place);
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

/// Rows of a label and its name. Rows that do not start with a number, such as a heading, are skipped.
fn read_names(path: &Path) -> Result<BTreeMap<i64, String>> {
    let text = crate::text::read_text(path).map_err(|error| error.about(path.display()))?;
    let delimiter =
        text.lines().next().and_then(|line| line.bytes().find(|byte| b",;\t".contains(byte))).unwrap_or(b',');
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let rows = reader.records().collect::<Result<Vec<_>, _>>().map_err(|error| Error::at(path)(error.into()))?;
    let names: BTreeMap<i64, String> =
        rows.iter().filter_map(|row| Some((row.get(0)?.trim().parse().ok()?, row.get(1)?.trim().into()))).collect();
    if names.is_empty() {
        Err(input_error!("{} has no row of a label and its name", path.display()))
    } else {
        Ok(names)
    }
}
