//! The choices that must be the same for all subjects, since the fields depend on them.

use sha2::{Digest, Sha256};
use toml::Table;

use super::subject::Subject;
use crate::Result;
use crate::field::Field;
use crate::math::{finite, finite_mean, quantile};
use crate::progress::quietly;
use crate::settings::{Fit, Source, Study, Surface, merge, setting};
use crate::study::commands::calibrate;
use crate::study::outcome::Summary;

/// The subjects in the order in which they serve for trial fits. It is that of a hash of their names, and so is blind to
/// their groups and to the order of the table.
pub(crate) fn pilots(subjects: &[Subject]) -> Vec<&Subject> {
    let mut pilots = Vec::from_iter(subjects);
    pilots.sort_by_cached_key(|subject| Sha256::digest(&subject.name).to_vec());
    pilots
}

/// A trial fit, whose settings have all written out that a calibration chooses, and whose status says if that can be trusted.
pub(crate) fn trial_of(study: &Study) -> Result<Summary> {
    let study = Study { fit: Fit { flow_test: false, ..study.fit.clone() }, ..study.clone() };
    Ok(calibrate(&study, &study.load()?, &mut quietly)?.summary)
}

/// The settings for all, from the choices of the pilots. What describes a scan and not the tissue, such as its noise, its
/// window and its fluid, is left to each.
pub(crate) fn pooled(choices: &[Study]) -> Table {
    let is_open = 2 * choices.iter().filter(|study| study.model.is_open()).count() >= choices.len();
    let choices = Vec::from_iter(choices.iter().filter(|study| study.model.is_open() == is_open));
    let mut shared = setting("model.surface", if is_open { Surface::Open } else { Surface::Closed }.name());

    if is_open {
        let holds = choices.iter().any(|study| study.prior.holds_partition == Some(true));
        merge(&mut shared, setting("prior.holds_partition", holds));
        let saturating = choices.iter().filter(|study| study.model.saturates == Some(true)).count();
        merge(&mut shared, setting("model.saturates", 2 * saturating >= choices.len()));
    }

    let geometric_mean = |value: &dyn Fn(&Study) -> Option<f64>| {
        finite(finite_mean(choices.iter().filter_map(|study| value(study)).map(f64::ln)).exp())
    };
    for field in Field::all() {
        let deviation = geometric_mean(&|study| study.prior.of(field).deviation);
        let length = geometric_mean(&|study| study.prior.of(field).length);
        for (name, value) in [("deviation", deviation), ("length", length)] {
            value
                .into_iter()
                .for_each(|value| merge(&mut shared, setting(&format!("prior.{}.{name}", field.key()), value)));
        }
    }

    let size = quantile(choices.iter().filter_map(|study| study.mesh.size), 0.5);
    if let Some(study) = choices.iter().find(|study| study.mesh.size == Some(size)) {
        shared.extend(Table::try_from(&study.mesh).map(|mesh| ("mesh".to_owned(), mesh.into())));
    }
    shared
}

/// A warning, if the table gives subjects different models or priors.
pub(crate) fn unshared(subjects: &[Subject]) -> Option<String> {
    let choices = |Study { model, prior, fit, .. }: &Study| {
        (
            model.surface,
            model.discretization,
            model.scheme,
            [&model.velocity, &model.clearance, &model.uptake].map(|source| *source == Some(Source::Absent)),
            model.fixed.clone(),
            prior.clone(),
            fit.by_region,
            fit.misfit,
        )
    };
    let first = subjects.first()?;
    let other = subjects.iter().find(|subject| choices(&subject.study) != choices(&first.study))?;
    Some(format!(
        "the table gives {} another model or prior than {}, which can pass for a difference between the groups",
        other.name, first.name
    ))
}
