//! The files of a corrected velocity.

use std::path::Path;

use super::folder::Folder;
use super::layers::Layer;
use super::layout::Layout;
use super::names::{DIVERGENCE_AFTER, DIVERGENCE_BEFORE, VELOCITY_BEFORE};
use crate::Result;
use crate::field::Field;
use crate::math::components;
use crate::study::Correction;

impl Folder {
    pub(crate) fn claim_for_correction(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, Layout::Correction)
    }

    pub(crate) fn save_correction(self, correction: &Correction) -> Result<()> {
        let layers = [
            Layer::vector(Field::Velocity.key(), components(&correction.velocity)),
            Layer::vector(VELOCITY_BEFORE, components(&correction.uncorrected)),
            Layer::scalar(DIVERGENCE_BEFORE, correction.divergence_before.clone()),
            Layer::scalar(DIVERGENCE_AFTER, correction.divergence_after.clone()),
        ];
        for layer in layers {
            layer.write(&self.stage(), &correction.mask)?;
        }
        self.commit(&correction.summary)
    }
}
