//! D from a map of water's apparent diffusion coefficient.

use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::image::{Image, Mask};
use crate::math::{quantile, scaled};
use crate::settings::{AdcUnit, Model};
use crate::text::number;

/// Water in living brain tissue lies well within this range, in mm²/s.
const PLAUSIBLE_ADC: std::ops::Range<f64> = 1e-4..5e-3;

/// D in each voxel, in mm²/min.
pub(super) fn diffusivity_from_adc(image: &Image, model: &Model, mask: &Mask) -> Result<Vec<f64>> {
    require!(image.volumes() == 1, "an image of the diffusivity has one volume, but this has {}", image.volumes());
    diffusivity_from_water(&mask.resample(image)?[0], model)
}

/// The same from water's mean diffusivity in each voxel, in the model's unit.
pub(super) fn diffusivity_from_water(list: &[f64], model: &Model) -> Result<Vec<f64>> {
    require_positive("the ADC factor", model.adc_factor)?;
    let median = quantile(list.iter().copied(), 0.5);
    let is_plausible = |unit: &AdcUnit| PLAUSIBLE_ADC.contains(&(median * unit.in_square_millimetres_per_second()));
    let Some(unit) = model.adc_unit.filter(is_plausible) else {
        let fault = model
            .adc_unit
            .map_or("its unit is not stated".into(), |unit| format!("that is not brain tissue in {unit}"));
        let hint = AdcUnit::ALL.iter().find(|unit| is_plausible(unit));
        let hint = hint.map_or("is it an ADC map?".into(), |unit| format!("--adc-unit {unit} would fit"));
        return Err(input_error!("the map's median is {}, and {fault}: {hint}", number(median)));
    };
    Ok(scaled(60.0 * model.adc_factor * unit.in_square_millimetres_per_second(), list))
}
