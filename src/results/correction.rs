//! The files of a corrected velocity.

use std::path::Path;

use super::folder::{Folder, Layout};
use super::layers::Layer;
use super::names::{Aspect, SUMMARY, image_file};
use crate::Result;
use crate::field::Field;
use crate::math::components;
use crate::study::Correction;

const BEFORE: &str = "divergence_before";
const AFTER: &str = "divergence_after";

impl Folder {
    pub(crate) fn claim_for_correction(path: &Path, overwrite: bool) -> Result<Self> {
        let names = [&Aspect::Value.stem(Field::Velocity), BEFORE, AFTER].map(image_file).into();
        Self::claim_for(path, overwrite, Layout { index: SUMMARY, names })
    }

    pub(crate) fn save_correction(self, correction: &Correction) -> Result<()> {
        let layers = [
            Layer { name: Aspect::Value.stem(Field::Velocity), lists: components(&correction.velocity).into() },
            Layer::scalar(BEFORE, correction.divergence_before.clone()),
            Layer::scalar(AFTER, correction.divergence_after.clone()),
        ];
        for layer in layers {
            layer.write(&self.stage(), &correction.mask)?;
        }
        self.commit(&correction.summary)
    }
}
