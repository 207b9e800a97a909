//! An image of labels.

use std::collections::BTreeSet;

use ndarray::{Axis, Zip};

use super::freesurfer;
use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Image, Mask, whole_labels};
use crate::math::Point;

/// The most labels in an atlas.
const MAX_LABELS: usize = 10_000;

pub(crate) struct Labels {
    image: Image,
    /// Without zero.
    pub present: BTreeSet<i64>,
    pub is_freesurfers: bool,
}

impl Labels {
    pub fn new(atlas: &Image) -> Result<Self> {
        require!(
            atlas.volumes() == 1,
            "an atlas has one volume of labels, but this has {}: if they are segments that overlap, export them as one label map",
            atlas.volumes()
        );
        let whole = whole_labels(atlas.values().index_axis(Axis(3), 0)).ok_or_else(|| {
            input_error!("labels are whole numbers, but it holds others: resample an atlas by nearest neighbours")
        })?;
        let mut present = BTreeSet::new();
        present.extend(whole.iter().filter(|label| label.is_normal()).map(|&label| label as i64));
        require!(
            present.len() <= MAX_LABELS,
            "it has {} labels, and the limit is {MAX_LABELS}: is it an atlas?",
            present.len()
        );
        let image = Image::new(*atlas.grid(), whole.insert_axis(Axis(3)))?;
        Ok(Self { image, is_freesurfers: freesurfer::recognises(&present), present })
    }

    /// The label of each voxel of a mask, or zero.
    pub fn on(&self, mask: &Mask) -> Vec<i64> {
        mask.voxels().map(|voxel| self.image.nearest(mask.grid().world(voxel)).unwrap_or(0.0) as i64).collect()
    }

    /// Where in the world its labelled voxels lie.
    pub fn places(&self) -> impl Iterator<Item = Point> {
        let labelled = self.image.values().into_iter().zip(ndarray::indices(self.image.grid().shape()));
        labelled.filter(|(label, _)| label.is_normal()).map(|(_, voxel)| self.image.grid().world(voxel.into()))
    }

    /// Those that are known to be fluid.
    pub fn fluid(&self) -> BTreeSet<i64> {
        self.present.iter().copied().filter(|&label| self.is_freesurfers && freesurfer::is_fluid(label)).collect()
    }

    /// The voxels with any other label but those of the rest of the head, on the atlas's own grid.
    pub fn tissue(&self) -> Result<Mask> {
        let fluid = self.fluid();
        let is_other = |label: i64| fluid.contains(&label) || (self.is_freesurfers && freesurfer::is_of_head(label));
        let labels = self.image.values().index_axis_move(Axis(3), 0);
        Mask::new(
            *self.image.grid(),
            Zip::from(labels).map_collect(|&label| label.is_normal() && !is_other(label as i64)).view(),
        )
    }
}
