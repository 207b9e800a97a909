//! What a comparison says of each run.

use crate::field::Field;
use crate::progress::Record;
use crate::study::{Entry, FrameScore, Standings, Summary};
use crate::text::number;

type Reader = Box<dyn Fn(&Entry) -> Option<f64>>;

/// One number for each run that has it.
pub(super) struct Column {
    pub heading: String,
    /// Its heading in the CSV.
    pub key: String,
    reader: Reader,
}

impl Column {
    fn new(heading: &str, key: &str, reader: impl Fn(&Entry) -> Option<f64> + 'static) -> Self {
        Self { heading: heading.into(), key: key.into(), reader: Box::new(reader) }
    }

    pub fn value(&self, entry: &Entry) -> Option<f64> {
        (self.reader)(entry)
    }
}

/// The standard fields, and the others that any run has.
pub(super) fn shown_fields(standings: &Standings) -> Vec<Field> {
    let summaries = || standings.runs.iter().filter_map(|entry| entry.summary.as_ref());
    let is_shown =
        |field: &Field| field.declaration().is_standard || summaries().any(|summary| summary.fields.contains(field));
    Field::all().filter(is_shown).collect()
}

pub(super) fn columns(fields: &[Field]) -> Vec<Column> {
    let mut columns = vec![
        Column::new("ε_rel", "relative_error", |run| last_scored(run)?.errors.relative_error),
        Column::new("voxel error", "voxel_error", |run| last_scored(run)?.errors.voxel_error),
        Column::new("|ΔM|/M", "greatest_imbalance", |run| run.summary.as_ref().map(Summary::greatest_imbalance)),
        Column::new("final min", "final_minimum", |run| Some(last_simulated(run)?.minimum)),
        Column::new("final max", "final_maximum", |run| Some(last_simulated(run)?.maximum)),
        Column::new("misfit", "misfit", |run| Some(run.history().last()?.misfit)),
        Column::new("iterations", "iterations", |run| Some(run.history().last()?.iteration as f64)),
        Column::new("solves", "solves", |run| Some(run.history().last()?.solves as f64)),
        Column::new("seconds", "seconds", |run| Some(run.history().last()?.seconds)),
        Column::new("solves to target", "solves_to_target", |run| Some(run.solves_to_target? as f64)),
        Column::new("seconds to target", "seconds_to_target", |run| run.seconds_to_target),
    ];
    for &field in fields {
        let heading = format!("error of {}", field.declaration().symbol);
        columns.push(Column::new(&heading, &error_key(field), move |run| error(run.history().last()?, field)));
    }
    for &field in fields {
        let heading = format!("{} from first", field.declaration().symbol);
        let key = format!("{}_from_first", field.key());
        columns.push(Column::new(&heading, &key, move |run| {
            *run.history().last().and(run.distance_from_first)?.of(field)
        }));
    }
    columns.push(Column::new("above the best", "above_best", |run| Some(run.history().last()?.objective - run.best?)));
    columns
}

/// How far a field was from the truth after an iteration.
pub(super) fn error(record: &Record, field: Field) -> Option<f64> {
    *record.field_errors?.of(field)
}

pub(super) fn error_key(field: Field) -> String {
    format!("{}_error", field.key())
}

fn last_scored(entry: &Entry) -> Option<&FrameScore> {
    entry.summary.as_ref()?.frames.iter().rfind(|frame| frame.errors.relative_error.is_some())
}

/// The last frame, if the run fitted nothing.
fn last_simulated(entry: &Entry) -> Option<&FrameScore> {
    entry.summary.as_ref().filter(|summary| summary.fit.is_none())?.frames.last()
}

/// How a run ended.
pub(super) fn ending(entry: &Entry) -> String {
    let Some(summary) = &entry.summary else { return "failed".into() };
    if let Some(time) = summary.blow_up() {
        return format!("blew up by minute {}", number(time));
    }
    let Some(fit) = &summary.fit else { return "completed".into() };
    // The reason's name in `summary.json` is short enough for a cell, where its sentence is not.
    serde_json::to_value(fit.stop_reason).unwrap_or_default().as_str().unwrap_or_default().into()
}
