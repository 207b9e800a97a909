//! Means over the whole brain, and over the regions of an atlas.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Checksum, FrameScore, Input, Maps};
use crate::error::{input_error, require};
use crate::image::{Image, Mask};
use crate::math::{finite, norm};
use crate::{Error, Result};

/// The most regions in an atlas.
const MAX_REGIONS: usize = 10_000;

/// A mean, with its 90% interval if the uncertainty was assessed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The value.
    pub mean: f64,
    /// The interval's lower end.
    pub low: Option<f64>,
    /// Its upper end.
    pub high: Option<f64>,
}

impl Estimate {
    pub(super) fn of(mean: f64) -> Self {
        Self { mean, low: None, high: None }
    }
}

/// The whole brain, or one label of an atlas.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RegionSummary {
    /// The label; none for the whole brain.
    pub label: Option<i64>,
    /// Its name.
    pub name: String,
    /// In mm³.
    pub volume: f64,
    /// The mean of D, in mm²/min.
    pub diffusivity: Estimate,
    /// The mean of |u|, in mm/min.
    pub speed: Estimate,
    /// The mean of γ over the region's outermost voxels, in mm/min, if it has any.
    pub clearance: Option<Estimate>,
    /// The Péclet number of those means, over one millimetre.
    pub peclet: Option<f64>,
    /// The predicted tracer at each frame, in the images' unit times mm³.
    pub tracer: Vec<f64>,
    /// What leaves through the region's part of Γ at each frame, in that unit per minute.
    pub efflux: Vec<f64>,
}

/// Label, name and voxels.
type Region = (Option<i64>, String, Vec<usize>);

/// The voxels of each region. The first is the whole mask.
pub(super) struct Regions {
    regions: Vec<Region>,
    outermost: Vec<bool>,
    voxel_volume: f64,
    pub files: Vec<Checksum>,
}

impl Regions {
    pub fn read(input: &Input, mask: &Mask) -> Result<Self> {
        require!(
            input.labels.is_some() || input.label_names.is_none(),
            "there are names of labels, but no labels: give --labels"
        );
        let mut regions = vec![(None, "whole brain".to_owned(), (0..mask.count()).collect())];
        if let Some(path) = &input.labels {
            let mut names = input.label_names.as_deref().map(read_names).transpose()?.unwrap_or_default();
            let atlas = Image::read_with(path, &input.hints(None))?;
            let labels = group(&atlas, mask).map_err(|error| error.about(path.display()))?;
            regions.extend(
                labels
                    .into_iter()
                    .map(|(label, voxels)| (Some(label), names.remove(&label).unwrap_or(label.to_string()), voxels)),
            );
        }
        let files =
            input.labels.iter().chain(&input.label_names).map(|path| Checksum::of(path)).collect::<Result<_>>()?;
        Ok(Self { regions, outermost: mask.outermost(), voxel_volume: mask.grid().voxel_volume(), files })
    }

    pub fn count(&self) -> usize {
        self.regions.len()
    }

    /// The means of three values in each region; of the last, over its outermost voxels.
    pub fn means(&self, values: impl Fn(usize) -> [f64; 3]) -> Vec<[f64; 3]> {
        let mean = |(.., voxels): &Region| {
            let sums = voxels
                .iter()
                .map(|&voxel| values(voxel))
                .fold([0.0; 3], |sum, value| [0, 1, 2].map(|k| sum[k] + value[k]));
            let outermost = voxels.iter().filter(|&&voxel| self.outermost[voxel]).count();
            [sums[0] / voxels.len() as f64, sums[1] / voxels.len() as f64, sums[2] / outermost as f64]
        };
        self.regions.iter().map(mean).collect()
    }

    /// `efflux` is that of each voxel, at each frame.
    pub fn summarise(
        &self,
        maps: &Maps,
        predicted: &[Vec<f64>],
        efflux: impl Fn(usize) -> Vec<f64>,
    ) -> Vec<RegionSummary> {
        let means = self.means(|voxel| [maps.diffusivity[voxel], norm(&maps.velocity[voxel]), maps.clearance[voxel]]);
        let sums = |list: &[f64]| {
            self.regions.iter().map(|(.., voxels)| voxels.iter().map(|&voxel| list[voxel]).sum()).collect::<Vec<f64>>()
        };
        let (tracer, efflux): (Vec<_>, Vec<_>) =
            predicted.iter().enumerate().map(|(n, frame)| (sums(frame), sums(&efflux(n)))).unzip();
        let summary = |(r, ((label, name, voxels), [diffusivity, speed, clearance])): (usize, (&Region, [f64; 3]))| {
            RegionSummary {
                label: *label,
                name: name.clone(),
                volume: voxels.len() as f64 * self.voxel_volume,
                diffusivity: Estimate::of(diffusivity),
                speed: Estimate::of(speed),
                clearance: finite(clearance).map(Estimate::of),
                peclet: finite(speed / diffusivity),
                tracer: tracer.iter().map(|sums| sums[r] * self.voxel_volume).collect(),
                efflux: efflux.iter().map(|sums| sums[r]).collect(),
            }
        };
        self.regions.iter().zip(means).enumerate().map(summary).collect()
    }
}

/// A frame's efflux, shared among the outermost voxels in proportion to γc.
pub(super) fn efflux_by_voxel(maps: &Maps, predicted: &[f64], frame: &FrameScore) -> Vec<f64> {
    let fluxes: Vec<f64> = maps.clearance.iter().zip(predicted).map(|(clearance, c)| clearance * c).collect();
    let area = finite(frame.k_eff.unwrap_or(0.0) * frame.mass / fluxes.iter().sum::<f64>());
    crate::math::scaled(area.unwrap_or(0.0), &fluxes)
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
