//! A subject's regional values, from its stored results.

use std::path::Path;

use crate::anatomy::Regions;
use crate::error::input_error;
use crate::field::AnyField;
use crate::image::{Image, Mask, Volumes};
use crate::math::{finite, finite_mean, norm};
use crate::own::Saturation;
use crate::results::names::{Aspect, MEASURED, SUMMARY, image_file};
use crate::results::run::{Quantity, quantities};
use crate::statistics::Status;
use crate::statistics::cohort::{Course, Member, RegionalValue};
use crate::stored::StoredFields;
use crate::study::cohort::Subject;
use crate::study::{Estimate, RegionSummary, Summary};
use crate::{Error, Result};

/// A 90% interval reaches this many deviations to each side.
const REACH: f64 = 1.645;

impl Member {
    /// Without values.
    pub(super) fn of(subject: &Subject, status: Status, reasons: Vec<String>) -> Self {
        let Subject { name, group, levels, pair, covariates, .. } = subject.clone();
        Self { subject: name, group, levels, pair, covariates, status, reasons, ..Self::default() }
    }
}

pub(super) fn read_member(subject: &Subject, folder: &Path) -> Result<Member> {
    let path = folder.join(SUMMARY);
    let summary: Summary = serde_json::from_slice(&std::fs::read(&path).map_err(Error::at(&path))?)
        .map_err(|error| input_error!("{} is damaged: {error}", path.display()))?;
    let stored = StoredFields::read(folder)?;
    let (other_regions, doubt) = subject.other_regions(&summary, stored.mask())?.unzip();
    let doubt = doubt.flatten();
    let has_own_regions = other_regions.is_none() && !summary.doubts_labels;
    let known = &summary.regions[..summary.regions.len().min(if has_own_regions { usize::MAX } else { 1 })];
    let other_regions = other_regions.filter(|regions| doubt.is_none() && regions.labelled() > 0);

    let mut values = Vec::new();
    // The signal's own numbers describe the scanner, and not the animal.
    let is_outcome = |quantity: &&Quantity| {
        quantity.has_ratios(&summary) && ![Saturation::CURVATURE, Saturation::FACTOR].contains(&quantity.key.as_str())
    };
    for quantity in quantities(&summary).iter().filter(is_outcome) {
        values.extend(
            known.iter().filter_map(|region| value(quantity, region.label, &region.name, quantity.of(region)?)),
        );
        if let Some(regions) = &other_regions {
            values.extend(from_maps(quantity, regions, stored.mask(), folder)?);
        }
    }
    values.extend(known.iter().filter_map(over_dti));

    let minutes = Vec::from_iter(summary.frames.iter().map(|frame| summary.start() + frame.time));
    let mut courses = Vec::from_iter(known.iter().map(|region| {
        let means = (0..minutes.len()).map(|n| region.concentrations(n)[0].unwrap_or(f64::NAN));
        course(region.label, &region.name, region.volume, minutes.iter().copied().zip(means))
    }));
    if let Some(regions) = &other_regions {
        courses.extend(from_frames(regions, &minutes, stored.mask(), folder)?);
    }

    let is_shrunk = other_regions.is_some() && subject.study.fit.region_steps == Some(true);
    let shrunk = is_shrunk.then(|| {
        "it was fitted before it had this atlas, so a difference in one region looks smaller than it is: remove its folder \
         to have it fitted again"
            .into()
    });
    let reasons = [summary.warnings.clone(), subject.warnings.clone(), Vec::from_iter(doubt.or(shrunk))].concat();
    let status = summary.status.unwrap_or_default();
    let status = if status == Status::Pass && !reasons.is_empty() { Status::Warn } else { status };
    let (flow, unit) = (summary.flow.map(|test| test.verdict), summary.tracer_unit().into());
    Ok(Member { flow, values, courses, unit, ..Member::of(subject, status, reasons) })
}

fn course(label: Option<i64>, name: &str, volume: f64, points: impl Iterator<Item = (f64, f64)>) -> Course {
    Course { label, name: name.into(), volume, points: points.filter(|(_, value)| value.is_finite()).collect() }
}

/// The courses in regions that the fit did not know.
fn from_frames(regions: &Regions, minutes: &[f64], tissue: &Mask, folder: &Path) -> Result<Vec<Course>> {
    let labelled = &regions.all()[1..];
    let means = Volumes::open(&folder.join(image_file(MEASURED)), None)?.map(|volume| {
        let frame = tissue.gather(&volume)?.remove(0);
        Ok(Vec::from_iter(labelled.iter().map(|region| finite_mean(region.voxels.iter().map(|&voxel| frame[voxel])))))
    })?;
    let courses = labelled.iter().enumerate().map(|(n, region)| {
        let volume = region.voxels.len() as f64 * tissue.grid().voxel_volume();
        course(region.label, &region.name, volume, minutes.iter().copied().zip(means.iter().map(|means| means[n])))
    });
    Ok(courses.collect())
}

/// A region's D, over the one that the diffusion of water gives the tracer there.
fn over_dti(region: &RegionSummary) -> Option<RegionalValue> {
    let by_water = region.diffusivity_by_water?;
    let Estimate { mean, low, high, .. } = region.diffusivity;
    let [low, high] = [low, high].map(|end| Some(end? / by_water));
    let quantity = Quantity {
        key: "diffusivity_over_dti".into(),
        title: "D over that from DTI".into(),
        unit: String::new(),
        factors: Vec::new(),
    };
    value(&quantity, region.label, &region.name, Estimate { mean: mean / by_water, low, high, ..region.diffusivity })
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
