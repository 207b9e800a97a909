//! The report of a cohort.

use std::path::Path;

use crate::Result;
use crate::results::intervals::{IntervalPlot, Row};
use crate::results::page::{Page, Section};
use crate::results::table::Table;
use crate::statistics::Verdict;
use crate::statistics::{Cohort, Effect, Member, RegionalValue};
use crate::text::{number, slug};

/// An adjusted p below this is a finding.
const LEVEL: f64 = 0.05;

pub(in crate::results) fn write_report(folder: &Path, cohort: &Cohort) -> Result<()> {
    let whole_brain = Vec::from_iter(cohort.quantities().into_iter().filter(|value| value.label.is_none()));
    let figures = |plot: fn(&Cohort, &RegionalValue) -> IntervalPlot| -> Result<Vec<(String, String)>> {
        let plots = whole_brain.iter().map(|quantity| plot(cohort, quantity)).filter(|plot| !plot.rows.is_empty());
        plots.map(|plot| Ok((plot.title.clone(), plot.write(folder)?))).collect()
    };
    let page = Page {
        title: format!("Cohort of {} subjects", cohort.subjects.len()),
        warnings: cohort.warnings.clone(),
        answer: answer(cohort),
        main_table: Some(effect_table(cohort)).filter(|table| !table.rows.is_empty()),
        sections: vec![
            Section {
                note: "Each line is a ratio to the first group, with its 95% interval. One that crosses 1 shows no difference, and a \
                       filled point marks one that remains after the correction for all tests.",
                figures: figures(forest)?,
                ..Section::new("Effects")
            },
            Section {
                note: "Each point is one subject's mean over the brain, with its 90% interval. The colours are those of the groups.",
                figures: figures(animals)?,
                tables: vec![("Subjects", subject_table(cohort))],
                ..Section::new("Animals")
            },
            Section { findings: cohort.design.clone(), ..Section::new("How the table was read") },
        ],
        methods: Some(methods(cohort)),
        version: &cohort.version,
        study: cohort.settings.clone(),
        ..Page::default()
    };
    page.write(folder)
}

/// What was found, in a sentence.
pub(crate) fn answer(cohort: &Cohort) -> Option<String> {
    let first = *cohort.groups().first()?;
    let found = cohort.effects.iter().filter(|effect| effect.p_adjusted < LEVEL).count();
    let count = cohort.effects.len();
    let finding = match found {
        _ if count == 0 => "No groups could be compared.".into(),
        0 => format!(
            "None of {count} comparisons with the group {first} shows a difference, after the correction for their \
             number. The intervals say how large one could still be."
        ),
        _ => format!(
            "Of {count} comparisons with the group {first}, {found} show a difference after the correction for their number."
        ),
    };
    let flow =
        if cohort.compares_flow() { "" } else { " Speeds are not compared, since not every subject shows a flow." };
    Some(finding + flow)
}

/// The effects in the whole brain, and those in regions that are findings.
pub(crate) fn effect_table(cohort: &Cohort) -> Table {
    let row = |effect: &Effect| {
        let ratio = format!("{} ({}–{})", number(effect.ratio), number(effect.low), number(effect.high));
        [
            effect.group.clone(),
            effect.name.clone(),
            effect.title.clone(),
            ratio,
            number(effect.p),
            number(effect.p_adjusted),
        ]
    };
    let shown = cohort.effects.iter().filter(|effect| effect.label.is_none() || effect.p_adjusted < LEVEL);
    Table::new(["group", "region", "field", "ratio (95% interval)", "p", "adjusted p"], shown.map(row))
}

fn subject_table(cohort: &Cohort) -> Table {
    let row = |member: &Member| {
        let status = if member.is_included() { member.status.to_string() } else { "fail, and left out".into() };
        [
            member.subject.clone(),
            member.group.clone(),
            status,
            member.flow.as_ref().map_or("–".into(), Verdict::to_string),
            member.reasons.join("; "),
        ]
    };
    Table::new(["subject", "group", "status", "flow", "reasons"], cohort.subjects.iter().map(row))
}

fn colour_of(cohort: &Cohort, group: &str) -> usize {
    cohort.groups().iter().position(|&other| other == group).unwrap_or(0)
}

fn forest(cohort: &Cohort, quantity: &RegionalValue) -> IntervalPlot {
    let row = |effect: &Effect| Row {
        label: if cohort.groups().len() > 2 {
            format!("{}: {}", effect.group, effect.name)
        } else {
            effect.name.clone()
        },
        value: effect.ratio,
        ends: Some([effect.low, effect.high]),
        colour: colour_of(cohort, &effect.group),
        is_filled: effect.p_adjusted < LEVEL,
    };
    IntervalPlot {
        name: format!("forest-{}", slug(&quantity.field)),
        title: format!("Forest plot: {}", quantity.title),
        axis: format!("ratio to {}", cohort.groups()[0]),
        reference: Some(1.0),
        rows: cohort.effects.iter().filter(|effect| effect.field == quantity.field).map(row).collect(),
    }
}

fn animals(cohort: &Cohort, quantity: &RegionalValue) -> IntervalPlot {
    let row = |member: &Member| {
        let value = member.value(None, &quantity.field)?;
        let label = format!("{} ({})", member.subject, member.group);
        Some(Row {
            label,
            value: value.mean,
            ends: value.ends,
            colour: colour_of(cohort, &member.group),
            is_filled: true,
        })
    };
    let mut rows = Vec::from_iter(cohort.included().filter_map(row));
    rows.sort_by_key(|row| row.colour);
    IntervalPlot {
        name: format!("subjects-{}", slug(&quantity.field)),
        title: quantity.title.clone(),
        axis: quantity.unit.clone(),
        reference: None,
        rows,
    }
}

fn methods(cohort: &Cohort) -> String {
    let is_paired = cohort.subjects.iter().any(|member| member.pair.is_some());
    let terms = Vec::from_iter(
        is_paired.then_some("each animal").into_iter().chain(cohort.covariates.iter().map(String::as_str)),
    );
    let adjusted = if terms.is_empty() { String::new() } else { format!(", with terms for {}", terms.join(", ")) };
    let left_out = match cohort.subjects.len() - cohort.included().count() {
        0 => "none was left out".into(),
        1 => "one was left out since its fit failed".into(),
        count => format!("{count} were left out since their fits failed"),
    };
    format!(
        "Each of {} scans was calibrated with glymph {}, and {left_out}. The model and the prior were chosen once for \
         all, without regard to the groups. The logarithm of each regional mean was regressed on the group{adjusted}. \
         The model had random effects: a scan counted by the inverse of its own statistical variance plus a variance \
         between subjects, which was estimated by the method of Paule and Mandel. Intervals (95%) and two-sided \
         p-values follow Knapp and Hartung, and the p-values were adjusted by Holm's method over all {} comparisons.",
        cohort.subjects.len(),
        cohort.version,
        cohort.effects.len()
    )
}
