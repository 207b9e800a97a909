//! The files of a phantom: its scan, and the fields that made it.

use std::path::Path;

use super::folder::Folder;
use super::layers::Layer;
use super::layout::Layout;
use super::names::{Aspect, LABELS, MASK, SERIES, TENSOR, image_file};
use crate::Result;
use crate::discretization::Maps;
use crate::field::Field;
use crate::input::Data;
use crate::settings::Study;
use crate::study::Inspection;

impl Folder {
    pub(crate) fn claim_for_phantom(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, Layout::Phantom)
    }

    pub(crate) fn save_phantom(self, study: &Study, data: &Data, inspection: &Inspection) -> Result<()> {
        let stage = self.stage();
        let scan = data.scan();
        let mask = scan.mask();
        scan.to_image()?.write(stage.join(image_file(SERIES)))?;
        Layer::scalar(MASK, vec![1.0; mask.count()]).write(&stage, mask)?;
        for layer in data.truth().into_iter().flat_map(true_layers) {
            layer.write(&stage, mask)?;
        }
        for (name, image) in [(LABELS, data.atlas()?), (TENSOR, data.tensor()?)] {
            image.map_or(Ok(()), |image| image.write(stage.join(image_file(name))))?;
        }
        self.commit(&serde_json::json!({ "phantom": study.phantom, "scan": inspection }))
    }
}

/// The standard fields, and the others that the phantom has.
fn true_layers(truth: &Maps) -> impl Iterator<Item = Layer> {
    let is_shown =
        |&field: &Field| field.declaration().is_standard || truth.of(field).iter().any(|&value| value != 0.0);
    Field::all().filter(is_shown).map(|field| Layer::of_field(&field.into(), Aspect::Truth, truth))
}
