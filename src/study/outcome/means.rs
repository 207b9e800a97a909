//! Means over the whole brain, and over the regions of an atlas.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::prediction::Prediction;
use super::score::FrameScore;
use crate::discretization::Maps;
use crate::field::{AnyField, Field, per_field};
use crate::math::{dot, finite, finite_mean, scaled};
use crate::statistics::{Curve, Interval, Posterior, Quantity};
use crate::study::plan::Experiment;

/// A mean, with its 90% interval if the uncertainty was assessed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The value.
    pub mean: f64,
    /// The interval's lower end.
    pub low: Option<f64>,
    /// Its upper end.
    pub high: Option<f64>,
    /// The part of the interval that noise and prior cause, as a standard deviation of the logarithm: 0.05 is about 5%.
    /// For an own field of either sign, it is in the field's unit.
    #[serde(default)]
    pub statistical: Option<f64>,
    /// The same for the errors of the discretisation, the time step and the surface's place. The two add in squares.
    #[serde(default)]
    pub numerical: Option<f64>,
    /// Whether the run knows that the data do not determine it. The mean is then only where the fit ended.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub undetermined: bool,
}

impl Estimate {
    fn new(mean: f64, interval: Option<Interval>) -> Self {
        let part = |part: &dyn Fn(Interval) -> f64| interval.map(part).and_then(finite);
        Self {
            mean,
            low: part(&|interval| interval.around(mean)[0]),
            high: part(&|interval| interval.around(mean)[1]),
            statistical: part(&|interval| interval.statistical),
            numerical: part(&|interval| interval.numerical),
            undetermined: false,
        }
    }

    /// The mean, if it may be reported.
    pub(crate) fn determined(self) -> Option<f64> {
        (!self.undetermined).then_some(self.mean)
    }
}

/// An estimate that every region has, or one that a region within the brain lacks.
pub(crate) trait Mean {
    fn get(&self) -> Option<Estimate>;

    fn set(&mut self, estimate: Estimate);
}

impl Mean for Estimate {
    fn get(&self) -> Option<Estimate> {
        Some(*self)
    }

    fn set(&mut self, estimate: Estimate) {
        *self = estimate;
    }
}

impl Mean for Option<Estimate> {
    fn get(&self) -> Option<Estimate> {
        *self
    }

    fn set(&mut self, estimate: Estimate) {
        *self = estimate.mean.is_finite().then_some(estimate);
    }
}

per_field! {
    /// The whole brain, or one label of an atlas.
    ///
    /// It has the mean size of each field, in the field's unit; of a field on Γ over the region's outermost voxels,
    /// if it has any.
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    #[non_exhaustive]
    pub struct RegionSummary {
        #[serde(default)]
        each size: [Estimate, Estimate, Option<Estimate>] as dyn Mean => member, member_mut;
        /// The label; none for the whole brain.
        pub label: Option<i64>,
        /// Its name.
        pub name: String,
        /// In mm³.
        pub volume: f64,
        /// With an open surface: the mean of γκ, in mm/min. It sets the influx, and is determined better than either factor.
        #[serde(default)]
        pub influx: Option<Estimate>,
        /// The mean of each field that a source, the epochs or a term of your own brought along, by its key.
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        pub own: BTreeMap<String, Estimate>,
        /// The mean D that an ADC map or a diffusion tensor gives the tracer, if there is one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub diffusivity_by_water: Option<f64>,
        /// The Péclet number of those means, over one millimetre, if there is a flow.
        pub peclet: Option<f64>,
        /// The predicted tracer at each frame, in the images' unit times mm³.
        pub tracer: Vec<f64>,
        /// The measured one, at each frame that was measured. A missing voxel counts as the region's mean.
        #[serde(default)]
        pub measured_tracer: Vec<Option<f64>>,
        /// Of the mean of the measured tracer.
        #[serde(default)]
        pub curve: Option<Curve>,
        /// What clearance takes out through the region's part of Γ at each frame, ∫γc, in that unit per minute.
        pub efflux: Vec<f64>,
    }
}

impl RegionSummary {
    pub(crate) fn mean(&self, field: impl Into<AnyField>) -> Option<Estimate> {
        match field.into() {
            AnyField::Listed(field) => self.member(field).get(),
            own => self.own.get(own.key()).copied(),
        }
    }

    /// The mean of the measured and of the predicted tracer, in the frame with this index.
    pub(crate) fn concentrations(&self, n: usize) -> [Option<f64>; 2] {
        [self.measured_tracer.get(n).copied().flatten(), self.tracer.get(n).copied()]
            .map(|amount| Some(amount? / self.volume))
    }

    pub(super) fn set_mean(&mut self, field: &AnyField, estimate: Estimate) {
        match field.listed() {
            Some(field) => self.member_mut(field).set(estimate),
            None => self.own.extend(estimate.mean.is_finite().then(|| (field.key().into(), estimate))),
        }
    }
}

/// The intervals of a field that `may_be_zero` reach down to that. The posterior is that of the fit `with_flow`, if that is
/// another.
pub(super) fn by_region(
    experiment: &Experiment,
    prediction: &Prediction,
    posterior: Option<&Posterior>,
    may_be_zero: impl Fn(&AnyField) -> bool,
    with_flow: Option<&Maps>,
) -> Vec<RegionSummary> {
    let Experiment { regions, window, .. } = experiment;
    let voxel_volume = prediction.stored.mask().grid().voxel_volume();
    let tracer: Vec<Vec<f64>> = prediction.voxels.iter().map(|frame| regions.sums(frame)).collect();
    let efflux = Vec::from_iter(
        prediction
            .frames
            .iter()
            .zip(&prediction.efflux_shares)
            .map(|(frame, shares)| scaled(frame.k_eff.unwrap_or(0.0) * frame.mass, shares)),
    );
    let fields = prediction.maps.fields();
    let means: Vec<Vec<f64>> = fields.iter().map(|field| regions.means(field, &prediction.maps.size(field))).collect();

    let assessed = fields.iter().map(|field| regions.means(field, &with_flow.unwrap_or(&prediction.maps).size(field)));
    let assessed = Vec::from_iter(assessed);
    let influx =
        prediction.shown.contains(&Field::Partition).then(|| Quantity::Influx.means(&prediction.maps, regions));

    let by_water = experiment.sources.diffusivity_by_water();
    let mut summaries = Vec::new();
    for (r, region) in regions.all().iter().enumerate() {
        let volume = region.voxels.len() as f64 * voxel_volume;
        let frames = window.scan().frames().iter().take(tracer.len());
        let measured = Vec::from_iter(frames.map(|frame| finite_mean(region.voxels.iter().map(|&voxel| frame[voxel]))));
        let minutes = prediction.frames.iter().map(|frame| window.start() + frame.time);
        let mut summary = RegionSummary {
            label: region.label,
            name: region.name.clone(),
            volume,
            diffusivity_by_water: by_water
                .and_then(|list| finite(finite_mean(region.voxels.iter().map(|&voxel| list[voxel])))),
            measured_tracer: measured.iter().map(|mean| finite(mean * volume)).collect(),
            curve: Curve::of(minutes.zip(measured)),
            tracer: tracer.iter().map(|sums| sums[r] * voxel_volume).collect(),
            efflux: efflux.iter().map(|sums| sums[r]).collect(),
            ..RegionSummary::default()
        };
        let interval = |quantity: Quantity| Some(posterior?.intervals.get(&quantity)?[r]);
        for ((field, means), assessed) in fields.iter().zip(&means).zip(&assessed) {
            let interval = interval(Quantity::Size(field.clone()));
            // Its error is no share of what was found.
            let ratio = assessed[r] / means[r];
            let widened = |own: Interval| Interval::linear(ratio * own.statistical, ratio * own.numerical);
            let mut interval = if field.may_vanish() { interval.map(widened) } else { interval };
            interval.iter_mut().filter(|_| may_be_zero(field)).for_each(|own| own.ends[0] = 0.0);
            let centre = if field.is_flow() { assessed[r] } else { means[r] };
            summary.set_mean(field, Estimate { mean: means[r], ..Estimate::new(centre, interval) });
        }
        influx.iter().for_each(|means| summary.influx.set(Estimate::new(means[r], interval(Quantity::Influx))));
        summary.peclet = finite(summary.speed.mean / summary.diffusivity.mean);
        summaries.push(summary);
    }
    summaries
}

/// The mean of k_eff over the fitted frames, or over all if none was fitted.
pub(super) fn mean_k_eff(prediction: &Prediction, posterior: Option<&Posterior>) -> Option<Estimate> {
    let has_fit = prediction.frames[0].fitted;
    let counted = prediction.frames.iter().filter(|frame| frame.fitted || !has_fit);
    // A run that starts with next to no tracer has a rate there that means nothing.
    let starts_empty = prediction.frames.iter().any(|frame| frame.surroundings.is_some() || frame.infused != 0.0);
    let weight = |frame: &FrameScore| if starts_empty { frame.mass } else { 1.0 };
    let (rates, weights): (Vec<f64>, Vec<f64>) =
        counted.filter_map(|frame| Some((frame.k_eff?, weight(frame)))).unzip();
    let mean = finite(dot(&rates, &weights) / weights.iter().sum::<f64>())?;
    let interval = |posterior: &Posterior| {
        Interval::even(posterior.k_eff_variance.sqrt() / mean, posterior.k_eff_numerical.sqrt())
    };
    Some(Estimate::new(mean, posterior.map(interval)))
}
