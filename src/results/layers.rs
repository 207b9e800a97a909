//! The maps of an outcome, by the names of their files.

use std::path::Path;

use crate::Result;
use crate::image::Mask;
use crate::math::components;
use crate::study::{Maps, Outcome};

pub(super) const FIELDS: [&str; 3] = ["diffusivity", "velocity", "clearance"];
pub(super) const DEVIATIONS: [&str; 3] = ["diffusivity_deviation", "velocity_deviation", "clearance_deviation"];
pub(super) const REDUCTIONS: [&str; 3] =
    ["diffusivity_variance_reduction", "velocity_variance_reduction", "clearance_variance_reduction"];
pub(super) const PECLET: &str = "peclet";

/// One list of values, or three for a vector.
pub(super) struct Layer {
    pub name: &'static str,
    pub lists: Vec<Vec<f64>>,
}

pub(super) fn file_name(name: &str) -> String {
    format!("{name}.nii.gz")
}

impl Layer {
    pub fn of_maps([diffusivity, velocity, clearance]: [&'static str; 3], maps: &Maps) -> [Self; 3] {
        [
            Self { name: diffusivity, lists: vec![maps.diffusivity.clone()] },
            Self { name: velocity, lists: components(&maps.velocity).into() },
            Self { name: clearance, lists: vec![maps.clearance.clone()] },
        ]
    }

    pub fn write(&self, folder: &Path, mask: &Mask) -> Result<()> {
        let (image, path) = (mask.scatter(&self.lists)?, folder.join(file_name(self.name)));
        if self.lists.len() == 3 { image.write_vector(path) } else { image.write(path) }
    }
}

pub(super) fn layers(outcome: &Outcome) -> Vec<Layer> {
    let mut layers = Vec::from(Layer::of_maps(FIELDS, &outcome.maps));
    layers.push(Layer { name: PECLET, lists: vec![outcome.maps.peclet()] });
    if let Some(uncertainty) = &outcome.uncertainty {
        layers.extend(Layer::of_maps(DEVIATIONS, &uncertainty.deviation));
        layers.extend(Layer::of_maps(REDUCTIONS, &uncertainty.variance_reduction));
    }
    layers
}
