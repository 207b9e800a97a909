//! Maps as named lists of values, ready to be written.

use std::path::Path;

use super::names::{AREA, Aspect, FSL_VELOCITY, PEAK, PECLET, TIME_TO_PEAK, image_file};
use crate::Result;
use crate::discretization::Maps;
use crate::field::{AnyField, Field};
use crate::image::Mask;
use crate::study::{Curve, Outcome};

/// One list of values, or three for a vector.
pub(super) struct Layer {
    pub name: String,
    pub lists: Vec<Vec<f64>>,
    /// Whether three lists are the components of a vector, and not their deviations.
    is_directed: bool,
}

impl Layer {
    pub fn scalar(name: &str, values: Vec<f64>) -> Self {
        Self { name: name.into(), lists: vec![values], is_directed: false }
    }

    pub fn vector(name: &str, components: [Vec<f64>; 3]) -> Self {
        Self { name: name.into(), lists: components.into(), is_directed: true }
    }

    pub fn of_field(field: &AnyField, aspect: Aspect, maps: &Maps) -> Self {
        let width = field.width();
        let component = |axis: usize| maps.of(field).iter().skip(axis).step_by(width).copied().collect();
        let is_directed = width == 3 && matches!(aspect, Aspect::Value | Aspect::Truth);
        Self { name: aspect.stem(field), lists: (0..width).map(component).collect(), is_directed }
    }

    pub fn write(&self, folder: &Path, mask: &Mask) -> Result<()> {
        let image = mask.scatter(&self.lists)?;
        let path = folder.join(image_file(&self.name));
        if self.name == Field::Velocity.key() {
            image.write_for_fsl(&folder.join(image_file(FSL_VELOCITY)))?;
        }
        match self.lists.len() {
            3 if self.is_directed => image.write_vector(path),
            3 => image.write_sizes(&path),
            _ => image.write(path),
        }
    }
}

/// Every map of an outcome.
pub(super) fn layers(outcome: &Outcome) -> Vec<Layer> {
    let of_fields = |aspect: Aspect, maps: &Maps| -> Vec<Layer> {
        let mapped = outcome.summary.shown().into_iter().filter(|field| !field.is_uniform());
        mapped.map(|field| Layer::of_field(&field, aspect, maps)).collect()
    };
    let mut layers = of_fields(Aspect::Value, &outcome.maps);
    layers.extend(outcome.summary.shows_flow().then(|| Layer::scalar(PECLET, outcome.maps.peclet())));
    if let Some(uncertainty) = &outcome.uncertainty {
        layers.extend(of_fields(Aspect::Deviation, &uncertainty.deviation));
        layers.extend(of_fields(Aspect::VarianceReduction, &uncertainty.variance_reduction));
    }
    layers
}

/// What the measured tracer does in each voxel.
pub(super) fn curve_layers(outcome: &Outcome) -> Vec<Layer> {
    let start = outcome.summary.start();
    let frames = || outcome.summary.frames.iter().zip(outcome.measured.frames());
    let curves = Vec::from_iter(
        (0..outcome.mask().count())
            .map(|voxel| Curve::of(frames().map(|(frame, values)| (start + frame.time, values[voxel])))),
    );
    let layer = |name: &str, part: fn(Curve) -> f64| {
        Layer::scalar(name, curves.iter().map(|curve| curve.map_or(f64::NAN, part)).collect())
    };
    vec![
        layer(TIME_TO_PEAK, |curve| curve.time_to_peak),
        layer(PEAK, |curve| curve.peak),
        layer(AREA, |curve| curve.area),
    ]
}
