//! A comparison as a table to read, and as CSV.

use std::path::Path;

use super::columns::{columns, ending, error, error_key, shown_fields};
use crate::Result;
use crate::field::Field;
use crate::progress::Record;
use crate::results::files::write_whole;
use crate::results::names::{FRAMES, HISTORY, TABLE};
use crate::results::table::Table;
use crate::study::{Entry, FrameScore, Standings};
use crate::text::{cell, csv, optional};

/// A row for each run, without the columns that no run fills.
pub(crate) fn table(standings: &Standings) -> Table {
    let runs = &standings.runs;
    let mut columns = columns(&shown_fields(standings));
    columns.retain(|column| runs.iter().any(|entry| column.value(entry).is_some()));
    let names_problems = runs.iter().any(|entry| !entry.problem.is_empty());

    let mut heading = Vec::from_iter(names_problems.then(|| "problem".to_owned()));
    heading.extend(["run", "status", "end"].map(String::from));
    heading.extend(columns.iter().map(|column| column.heading.clone()));
    let row = |entry: &Entry| {
        let mut row = Vec::from_iter(names_problems.then(|| entry.problem.clone()));
        row.extend([entry.name.clone(), status(entry), ending(entry)]);
        row.extend(columns.iter().map(|column| optional(column.value(entry))));
        row
    };
    Table { heading, rows: runs.iter().map(row).collect() }
}

pub(super) fn write_csv_files(folder: &Path, standings: &Standings) -> Result<()> {
    let fields = shown_fields(standings);
    write_whole(&folder.join(TABLE), table_csv(&standings.runs, &fields))?;
    write_whole(&folder.join(HISTORY), history_csv(&standings.runs, &fields))?;
    write_whole(&folder.join(FRAMES), frames_csv(&standings.runs))
}

fn status(entry: &Entry) -> String {
    entry.status().map(|status| status.to_string()).unwrap_or_default()
}

fn table_csv(runs: &[Entry], fields: &[Field]) -> String {
    let columns = columns(fields);
    let mut keys = vec!["end".to_owned()];
    keys.extend(columns.iter().map(|column| column.key.clone()));
    csv_by_run(runs, keys, |entry| {
        let mut row = vec![ending(entry)];
        row.extend(columns.iter().map(|column| cell(column.value(entry))));
        vec![row]
    })
}

fn history_csv(runs: &[Entry], fields: &[Field]) -> String {
    let keys = ["iteration", "evaluations", "products", "solves", "seconds", "objective", "misfit"];
    let keys = keys.map(String::from).into_iter().chain(fields.iter().copied().map(error_key));
    let row = |record: &Record| {
        let counts = [record.iteration, record.evaluations, record.products, record.solves];
        let mut row = Vec::from(counts.map(|count| count.to_string()));
        row.extend([record.seconds, record.objective, record.misfit].map(cell));
        row.extend(fields.iter().map(|&field| cell(error(record, field))));
        row
    };
    csv_by_run(runs, keys, |entry| entry.history().iter().map(row).collect())
}

fn frames_csv(runs: &[Entry]) -> String {
    let keys = ["frame", "time", "mass", "delta_m", "minimum", "maximum", "k_eff", "relative_error", "voxel_error"];
    let row = |frame: &FrameScore| {
        let mut row = vec![frame.frame.to_string()];
        row.extend([frame.time, frame.mass, frame.delta_m, frame.minimum, frame.maximum].map(cell));
        row.extend([frame.k_eff, frame.errors.relative_error, frame.errors.voxel_error].map(cell));
        row
    };
    let rows = |entry: &Entry| entry.summary.iter().flat_map(|summary| &summary.frames).map(row).collect();
    csv_by_run(runs, keys.map(String::from), rows)
}

/// The rows of every run, each after the names of its problem and its run.
fn csv_by_run(
    runs: &[Entry],
    keys: impl IntoIterator<Item = String>,
    rows_of: impl Fn(&Entry) -> Vec<Vec<String>>,
) -> String {
    let heading: Vec<String> =
        ["problem", "run"].map(String::from).into_iter().chain(keys).chain(["status".into()]).collect();
    let mut lines = vec![heading];
    for entry in runs {
        for row in rows_of(entry) {
            lines.push(
                [entry.problem.clone(), entry.name.clone()].into_iter().chain(row).chain([status(entry)]).collect(),
            );
        }
    }
    csv(lines)
}
