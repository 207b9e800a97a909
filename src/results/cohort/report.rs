//! The report of a cohort.

use std::path::Path;

use super::slices::slices;
use super::words::{answer, contrast, methods, on_planning};
use crate::Result;
use crate::results::intervals::{IntervalPlot, Row};
use crate::results::names::REPORT;
use crate::results::page::{Page, Section, write_figures};
use crate::results::plot::{MINUTES, Plot};
use crate::results::table::Table;
use crate::statistics::Verdict;
use crate::statistics::cohort::{Cohort, Effect, GroupCurve, MapTest, Member, RegionalValue};
use crate::text::time::TimeUnit;
use crate::text::{number, slug};

/// The most regions whose curves are drawn.
const MOST_CURVES: usize = 8;

/// It is written to a `folder`, and will be read in that of the `results`.
pub(in crate::results) fn write_report(folder: &Path, results: &Path, cohort: &Cohort) -> Result<()> {
    let quantities = cohort.quantities();
    let figures =
        |plot: fn(&Cohort, &RegionalValue) -> IntervalPlot, of_primaries: bool| -> Result<Vec<(String, String)>> {
            let shown = quantities
                .iter()
                .filter(|value| value.label.is_none() || (of_primaries && cohort.questions.is_primary(value)));
            let plots = shown.map(|quantity| plot(cohort, quantity)).filter(|plot| !plot.rows.is_empty());
            plots.map(|plot| Ok((plot.title.clone(), plot.write(folder)?))).collect()
        };
    let maps = cohort.maps.iter().map(|test| Ok((caption(test), slices(test, folder)?)));
    let sections = [
        Section {
            note: "Each line is a ratio with its 95% interval. One that crosses 1 shows no difference, and a filled point marks one \
                   that remains after the correction for all tests of its kind.",
            figures: figures(forest, false)?,
            ..Section::new("Effects")
        },
        Section {
            note: "Each line is a group's mean of the measured tracer, and its band one standard error. curves.csv has every region.",
            figures: write_figures(folder, &curves(cohort))?,
            ..Section::new("Curves")
        },
        Section {
            note: "Each picture shows the ratio in the template's space, from the side, from behind and from above. The outlined voxels \
                   differ after the correction for all. The folder maps has these images, and each group's mean.",
            figures: maps.collect::<Result<_>>()?,
            ..Section::new("Maps")
        },
        Section {
            note: "Each point is one subject's value, with its 90% interval if it has one. The colours are those of the groups. A name \
                   opens that subject's report.",
            figures: figures(animals, true)?,
            tables: vec![("Subjects", subject_table(cohort))],
            ..Section::new("Animals")
        },
        Section {
            is_folded: true,
            tables: vec![("Comparisons", full_table(&cohort.effects))],
            ..Section::new("All comparisons")
        },
        Section {
            is_folded: true,
            note: "Each ratio is that of one level to the first, or that for one unit more. These p-values are adjusted among themselves.",
            tables: vec![("Covariates", full_table(&cohort.covariate_effects))],
            ..Section::new("Covariates")
        },
        Section {
            note: "These numbers hold for a study with that one main outcome. A scatter from few animals is itself uncertain.",
            findings: vec![on_planning(cohort)],
            tables: vec![("Needed", planning_table(cohort))],
            ..Section::new("Planning another study")
        },
    ];
    let has_content = |section: &Section| {
        !section.figures.is_empty() || section.tables.iter().any(|(_, table)| !table.rows.is_empty())
    };
    let reading = Section { findings: cohort.design.clone(), ..Section::new("How the table was read") };
    let causes = cohort.causes();
    let of_causes = Vec::from_iter(causes.iter().map(ToString::to_string));
    let names = cohort.subjects.iter().map(|member| member.subject.clone());
    let page = Page {
        title: format!("Cohort of {} subjects", cohort.subjects.len()),
        warnings: cohort.warnings.iter().filter(|warning| !of_causes.contains(warning)).cloned().collect(),
        causes,
        reports: names.filter(|name| results.join(name).join(REPORT).is_file()).collect(),
        answer: answer(cohort),
        main_table: Some(effect_table(cohort)).filter(|table| !table.rows.is_empty()),
        sections: sections.into_iter().filter(has_content).chain([reading]).collect(),
        methods: Some(methods(cohort)),
        version: &cohort.version,
        study: cohort.settings.clone(),
        ..Page::default()
    };
    page.write(folder)
}

/// The main outcomes, the effects in the whole brain, and those in regions that are findings.
fn leading(cohort: &Cohort) -> impl Iterator<Item = &Effect> {
    cohort.effects.iter().filter(|effect| effect.primary || effect.label.is_none() || effect.is_finding())
}

fn outcome(effect: &Effect) -> String {
    format!("{}, {}{}", effect.title, effect.name, if effect.primary { " (main)" } else { "" })
}

pub(crate) fn effect_table(cohort: &Cohort) -> Table {
    let row = |effect: &Effect| {
        let ratio = format!("{} ({}–{})", number(effect.ratio), number(effect.low), number(effect.high));
        [outcome(effect), contrast(effect), ratio, number(effect.p), number(effect.p_adjusted)]
    };
    Table::new(["outcome", "comparison", "ratio (95% interval)", "p", "adjusted p"], leading(cohort).map(row))
}

fn full_table(effects: &[Effect]) -> Table {
    let row = |effect: &Effect| {
        let [ratio, low, high, p, adjusted] =
            [effect.ratio, effect.low, effect.high, effect.p, effect.p_adjusted].map(number);
        [
            outcome(effect),
            adjusted,
            ratio,
            low,
            high,
            p,
            effect.term.clone(),
            contrast(effect),
            effect.subjects.to_string(),
        ]
    };
    Table::new(
        ["outcome", "adjusted p", "ratio", "low", "high", "p", "term", "comparison", "subjects"],
        effects.iter().map(row),
    )
}

fn planning_table(cohort: &Cohort) -> Table {
    let mut rows = Vec::from_iter(
        leading(cohort).filter_map(|effect| Some([outcome(effect), effect.animals_needed?.to_string()])),
    );
    rows.dedup();
    Table::new(["outcome", "animals"], rows)
}

fn caption(test: &MapTest) -> String {
    let MapTest { title, term, group, findings, voxels, .. } = test;
    format!("{title}, {term} {group}: {findings} of {voxels} voxels differ")
}

/// In the regions of the leading effects.
fn curves(cohort: &Cohort) -> Vec<Plot> {
    let mut labels = vec![None];
    for effect in leading(cohort) {
        labels.extend((!labels.contains(&effect.label)).then_some(effect.label));
    }
    let plot = |label: &Option<i64>| {
        let own = Vec::from_iter(cohort.curves.iter().filter(|curve| curve.label == *label));
        let GroupCurve { name, unit, points, .. } =
            own.first().filter(|first| own.iter().all(|curve| curve.unit == first.unit))?;
        let stem = label.map_or("curves".into(), |label| format!("curves-region-{label}"));
        let empty = Plot::new(&stem, &format!("Mean tracer, {name}"), MINUTES, unit);
        let plot = own.iter().fold(empty, |plot, curve| {
            plot.line_with_errors(&format!("{} ({})", curve.group, curve.subjects), &curve.points)
        });
        Some(plot.counted_in(TimeUnit::for_span(points.last()?.0)))
    };
    labels.iter().take(MOST_CURVES).filter_map(plot).collect()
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
    let mut contrasts: Vec<String> = Vec::new();
    for own in cohort.effects.iter().map(contrast) {
        contrasts.extend((!contrasts.contains(&own)).then_some(own));
    }
    let row = |effect: &Effect| Row {
        label: if contrasts.len() > 1 { format!("{}: {}", effect.group, effect.name) } else { effect.name.clone() },
        value: effect.ratio,
        ends: Some([effect.low, effect.high]),
        colour: 1 + contrasts.iter().position(|own| *own == contrast(effect)).unwrap_or(0),
        is_filled: effect.is_finding(),
    };
    let axis =
        if cohort.questions.factors.is_empty() { format!("ratio to {}", cohort.groups()[0]) } else { "ratio".into() };
    IntervalPlot {
        name: format!("forest-{}", slug(&quantity.field)),
        title: format!("Forest plot: {}", quantity.title),
        axis,
        reference: Some(1.0),
        rows: cohort.effects.iter().filter(|effect| effect.field == quantity.field).map(row).collect(),
    }
}

fn animals(cohort: &Cohort, quantity: &RegionalValue) -> IntervalPlot {
    let row = |member: &Member| {
        let value = member.value(quantity.label, &quantity.field)?;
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
        name: format!(
            "subjects-{}{}",
            slug(&quantity.field),
            quantity.label.map(|label| format!("-region-{label}")).unwrap_or_default()
        ),
        title: format!("{}, {}", quantity.title, quantity.name),
        axis: quantity.unit.clone(),
        reference: None,
        rows,
    }
}
