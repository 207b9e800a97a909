//! What has a mean in each region of a run.

use crate::field::{AnyField, Field};
use crate::study::{Estimate, RegionSummary, Summary};

pub(in crate::results) struct Quantity {
    /// As tables for programs name it.
    pub key: String,
    pub title: String,
    pub unit: String,
    /// The fields whose product it is.
    pub factors: Vec<AnyField>,
}

/// The size of each field, and the influx if the surface is open.
pub(in crate::results) fn quantities(summary: &Summary) -> Vec<Quantity> {
    let of_field = |field: AnyField| {
        let (key, title) = match field.listed() {
            Some(listed) => (listed.size_key(), format!("{} {}", listed.declaration().title, listed.size_symbol())),
            None => (field.key(), field.title()),
        };
        Quantity { key: key.into(), title, unit: field.unit().into(), factors: vec![field.clone()] }
    };
    let influx = summary.fields.contains(&Field::Partition).then(|| Quantity {
        key: "influx".into(),
        title: "Influx γκ".into(),
        unit: "mm/min".into(),
        factors: vec![Field::Clearance.into(), Field::Partition.into()],
    });
    summary.shown().into_iter().map(of_field).chain(influx).collect()
}

impl Quantity {
    pub fn of(&self, region: &RegionSummary) -> Option<Estimate> {
        match &self.factors[..] {
            [field] => region.mean(field),
            _ => region.influx,
        }
    }

    pub fn is_flow(&self) -> bool {
        self.factors.iter().any(AnyField::is_flow)
    }

    /// Whether the model has it, and does not hold it fixed.
    pub fn is_fitted(&self, summary: &Summary) -> bool {
        let is_fixed =
            |field: &AnyField| field.listed().is_some_and(|field| summary.settings.model.fixed.contains(&field));
        let of_brain = summary.regions.first().and_then(|brain| self.of(brain));
        of_brain.is_some_and(|estimate| estimate.mean != 0.0) && !self.factors.iter().all(is_fixed)
    }

    /// Whether it is never negative, and was fitted.
    pub fn has_ratios(&self, summary: &Summary) -> bool {
        self.factors.iter().all(|field| field.is_positive() || field.is_flow()) && self.is_fitted(summary)
    }
}
