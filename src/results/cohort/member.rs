//! A subject's regional values, from its stored results.

use std::path::Path;

use crate::anatomy::Regions;
use crate::error::input_error;
use crate::field::AnyField;
use crate::image::{Image, Mask};
use crate::math::{finite, norm};
use crate::results::names::{Aspect, SUMMARY, image_file};
use crate::results::run::{Quantity, quantities};
use crate::statistics::Status;
use crate::statistics::{Member, RegionalValue};
use crate::stored::StoredFields;
use crate::study::cohort::Subject;
use crate::study::{Estimate, Summary};
use crate::{Error, Result};

/// A 90% interval reaches this many deviations to each side.
const REACH: f64 = 1.645;

impl Member {
    /// Without values.
    pub(super) fn of(subject: &Subject, status: Status, reasons: Vec<String>) -> Self {
        let Subject { name, group, pair, covariates, .. } = subject.clone();
        Self {
            subject: name,
            group,
            pair,
            covariates,
            status,
            flow: None,
            reasons,
            values: Vec::new(),
            measured: Vec::new(),
        }
    }
}

pub(super) fn read_member(subject: &Subject, folder: &Path) -> Result<Member> {
    let path = folder.join(SUMMARY);
    let summary: Summary = serde_json::from_slice(&std::fs::read(&path).map_err(Error::at(&path))?)
        .map_err(|error| input_error!("{} is damaged: {error}", path.display()))?;
    let stored = StoredFields::read(folder)?;
    let other_regions = subject.other_regions(&summary, stored.mask())?;
    let mut values = Vec::new();
    for quantity in quantities(&summary).iter().filter(|quantity| quantity.has_ratios(&summary)) {
        let known = summary.regions.iter().take(if other_regions.is_some() { 1 } else { usize::MAX });
        values.extend(known.filter_map(|region| value(quantity, region.label, &region.name, quantity.of(region)?)));
        if let Some(regions) = &other_regions {
            values.extend(from_maps(quantity, regions, stored.mask(), folder)?);
        }
    }
    Ok(Member {
        flow: summary.flow.map(|test| test.verdict),
        values,
        measured: summary.regions.first().map(|brain| brain.measured_tracer.clone()).unwrap_or_default(),
        ..Member::of(subject, summary.status.unwrap_or_default(), summary.warnings)
    })
}

/// The numerical part of an error is much the same in all subjects, and so gives no weight.
fn value(quantity: &Quantity, label: Option<i64>, name: &str, estimate: Estimate) -> Option<RegionalValue> {
    (estimate.mean.is_finite() && estimate.mean > 0.0).then(|| RegionalValue {
        label,
        name: name.into(),
        field: quantity.key.clone(),
        title: quantity.title.clone(),
        unit: quantity.unit.clone(),
        mean: estimate.mean,
        ends: estimate.low.zip(estimate.high).map(Into::into),
        deviation: estimate.statistical,
        undetermined: estimate.undetermined,
    })
}

/// In regions that the fit did not know. A mean is then taken to be as uncertain as its voxels, which is the most that it can be.
fn from_maps(quantity: &Quantity, regions: &Regions, tissue: &Mask, folder: &Path) -> Result<Vec<RegionalValue>> {
    let sizes = |field: &AnyField, aspect: Aspect| -> Result<Vec<f64>> {
        let lists = tissue.gather(&Image::read(folder.join(image_file(&aspect.stem(field))))?)?;
        Ok((0..tissue.count()).map(|voxel| norm(&Vec::from_iter(lists.iter().map(|list| list[voxel])))).collect())
    };
    let Some(first) = quantity.factors.first().filter(|field| !field.is_uniform()) else { return Ok(Vec::new()) };
    let mut product = vec![1.0; tissue.count()];
    for factor in &quantity.factors {
        product.iter_mut().zip(sizes(factor, Aspect::Value)?).for_each(|(product, size)| *product *= size);
    }
    let means = regions.means(first, &product);
    let of_first = regions.means(first, &sizes(first, Aspect::Value)?);
    let deviations = sizes(first, Aspect::Deviation).ok().map(|list| regions.means(first, &list));
    let of_region = |n: usize| {
        let region = &regions.all()[n];
        let deviation = deviations.as_ref().and_then(|deviations| finite(deviations[n] / of_first[n]));
        let [low, high] = [-REACH, REACH].map(|reach| deviation.map(|deviation| means[n] * (reach * deviation).exp()));
        value(
            quantity,
            region.label,
            &region.name,
            Estimate { mean: means[n], low, high, statistical: deviation, ..Estimate::default() },
        )
    };
    Ok((1..means.len()).filter_map(of_region).collect())
}
