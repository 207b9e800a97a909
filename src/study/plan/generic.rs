//! What a generic specimen has in place of a brain's defaults.

use crate::Result;
use crate::error::{input_error, require};
use crate::estimation::Scales;
use crate::field::Field;
use crate::image::Mask;
use crate::settings::{DiscretizationChoice, Model, Source, Study, Surface};
use crate::stored::StoredFields;

/// Settles what a study leaves open and a brain would decide from its frames.
pub(super) fn settle_specimen(study: &mut Study, stored: Option<&StoredFields>) -> Result<()> {
    if let Some(specimen) = stored.map(StoredFields::specimen).filter(|&specimen| specimen != study.input.specimen) {
        return Err(input_error!(
            "the stored fields are those of another kind of specimen: give --specimen {specimen}"
        ));
    }
    if study.input.specimen.is_brain() {
        return Ok(());
    }
    let of_splines =
        (study.model.discretization == DiscretizationChoice::Splines).then_some("--discretization splines");
    if let Some(setting) = study.setting_of_splines().or(of_splines) {
        return Err(input_error!("a generic specimen is solved on voxels: leave out {setting}"));
    }
    let model = &mut study.model;
    require!(
        model.surface != Surface::Closed,
        "a generic specimen has an open surface. If nothing is around it, give --surroundings none; and if nothing crosses \
         it, --clearance none --through-flow 0"
    );
    model.surface = Surface::Open;
    model.keeps_mask.get_or_insert(true);
    model.splits_long_intervals.get_or_insert(false);
    Ok(())
}

/// A model whose guesses are of the specimen's own scale. One that fills the image has no surface, and so neither γ nor κ.
pub(super) fn with_guesses(mut model: Model, scales: Option<Scales>, tissue: &Mask) -> Model {
    if model.fields.is_some() {
        return model;
    }
    if model.adc.is_none() && model.dti.is_none() {
        model.diffusivity.get_or_insert(Source::Uniform(Scales::typical(scales, Field::Diffusivity)));
    }
    let has_surface = tissue.count() < tissue.shape().iter().product();
    let clearance = Source::Uniform(Scales::typical(scales, Field::Clearance));
    model.clearance.get_or_insert(if has_surface { clearance } else { Source::Absent });
    if !has_surface && !model.fixed.contains(&Field::Partition) {
        model.fixed.push(Field::Partition);
    }
    model
}
