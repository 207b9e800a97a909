//! The tables of a cohort.

use std::path::Path;

use super::maps::add_maps;
use super::report::write_report;
use crate::Result;
use crate::results::files::write_whole;
use crate::results::folder::Folder;
use crate::results::layout::Layout;
use crate::results::names::{COVARIATES, CURVES, EFFECTS, SUBJECT_VALUES, SUBJECTS};
use crate::results::run::UNDETERMINED;
use crate::statistics::Status;
use crate::statistics::cohort::{Cohort, Effect, GroupCurve, Member, RegionalValue};
use crate::study::cohort::Subject;
use crate::text::{cell, csv};

impl Folder {
    pub(crate) fn claim_for_cohort(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, Layout::Cohort)
    }

    pub(crate) fn save_cohort(self, cohort: &mut Cohort, subjects: &[Subject]) -> Result<()> {
        let stage = self.stage();
        add_maps(cohort, subjects, self.path(), &stage)?;
        write_whole(&stage.join(SUBJECTS), subjects_csv(cohort))?;
        write_whole(&stage.join(SUBJECT_VALUES), values_csv(cohort))?;
        write_whole(&stage.join(EFFECTS), effects_csv(cohort, &cohort.effects))?;
        write_whole(&stage.join(CURVES), curves_csv(cohort))?;
        if !cohort.covariate_effects.is_empty() {
            write_whole(&stage.join(COVARIATES), effects_csv(cohort, &cohort.covariate_effects))?;
        }
        write_report(&stage, self.path(), cohort)?;
        self.commit(&*cohort)
    }
}

fn label_cell(label: Option<i64>) -> String {
    label.map(|label| label.to_string()).unwrap_or_default()
}

/// The gravest that can be said of these values of subjects that are included.
fn status_cell<'a>(values: impl IntoIterator<Item = (&'a Member, &'a RegionalValue)>) -> String {
    let values = Vec::from_iter(values);
    let has_warning = values.iter().any(|(member, _)| member.status != Status::Pass);
    match values.iter().any(|(_, value)| value.undetermined) {
        true => UNDETERMINED.into(),
        false => if has_warning { Status::Warn } else { Status::Pass }.to_string(),
    }
}

/// A mean and the ends of its interval.
fn cells(value: Option<&RegionalValue>) -> [String; 3] {
    let end = |side: usize| Some(value?.ends?[side]);
    [value.map(|value| value.mean), end(0), end(1)].map(cell)
}

/// A row for each subject, with its means over the whole brain.
fn subjects_csv(cohort: &Cohort) -> String {
    let fields =
        Vec::from_iter(cohort.quantities().into_iter().filter(|value| value.label.is_none()).map(|value| &value.field));
    let mut heading = Vec::from(["subject", "group", "status", "included", "flow", "reasons"].map(String::from));
    heading.extend(fields.iter().flat_map(|field| ["", "_low", "_high"].map(|end| format!("{field}{end}"))));
    let row = |member: &Member| {
        let flow = member.flow.map(|verdict| verdict.to_string()).unwrap_or_default();
        let status = member.status.to_string();
        let mut row = vec![
            member.subject.clone(),
            member.group.clone(),
            status,
            member.is_included().to_string(),
            flow,
            member.reasons.join("; "),
        ];
        row.extend(fields.iter().flat_map(|field| cells(member.value(None, field))));
        row
    };
    csv([heading].into_iter().chain(cohort.subjects.iter().map(row)))
}

/// A row for each subject that is included, each region and each field.
fn values_csv(cohort: &Cohort) -> String {
    let heading = ["subject", "group", "label", "name", "field", "unit", "mean", "low", "high", "deviation", "status"];
    let row = |member: &Member, value: &RegionalValue| {
        let [mean, low, high] = cells(Some(value));
        let RegionalValue { label, name, field, unit, deviation, .. } = value.clone();
        [
            member.subject.clone(),
            member.group.clone(),
            label_cell(label),
            name,
            field,
            unit,
            mean,
            low,
            high,
            cell(deviation),
            status_cell([(member, value)]),
        ]
    };
    let rows = cohort.included().flat_map(|member| member.values.iter().map(move |value| row(member, value)));
    csv([heading.map(String::from)].into_iter().chain(rows))
}

/// A row for each group, region and minute.
fn curves_csv(cohort: &Cohort) -> String {
    let heading = ["group", "label", "name", "unit", "subjects", "minute", "mean", "standard_error"];
    let rows = cohort.curves.iter().flat_map(|GroupCurve { group, label, name, unit, subjects, points }| {
        points.iter().map(move |&(minute, mean, error)| {
            [
                group.clone(),
                label_cell(*label),
                name.clone(),
                unit.clone(),
                subjects.to_string(),
                cell(minute),
                cell(mean),
                cell(error),
            ]
        })
    });
    csv([heading.map(String::from)].into_iter().chain(rows))
}

fn effects_csv(cohort: &Cohort, effects: &[Effect]) -> String {
    let heading = [
        "group",
        "label",
        "name",
        "field",
        "ratio",
        "low",
        "high",
        "p",
        "p_adjusted",
        "subjects",
        "status",
        "term",
        "primary",
        "animals_needed",
    ];
    let rows = effects.iter().cloned().map(|effect| {
        let [ratio, low, high, p, adjusted] =
            [effect.ratio, effect.low, effect.high, effect.p, effect.p_adjusted].map(cell);
        let values = cohort.included().filter_map(|member| Some((member, member.value(effect.label, &effect.field)?)));
        let status = status_cell(values);
        [
            effect.group,
            label_cell(effect.label),
            effect.name,
            effect.field,
            ratio,
            low,
            high,
            p,
            adjusted,
            effect.subjects.to_string(),
            status,
            effect.term,
            effect.primary.to_string(),
            effect.animals_needed.map(|animals| animals.to_string()).unwrap_or_default(),
        ]
    });
    csv([heading.map(String::from)].into_iter().chain(rows))
}
