//! The report of a comparison.

use std::path::Path;

use super::charts::plots;
use super::tables::{table, write_csv_files};
use crate::Result;
use crate::results::page::{Page, Section, write_figures};
use crate::study::Standings;

/// How to read the table.
const NOTES: [(&str, &str); 3] = [
    ("Errors", "ε_rel and the voxel error are those of the last measured frame."),
    ("Target", "Within 1 of the least objective that is known: a benchmark's, or else that of any run on the problem."),
    ("Fields", "Errors against the truth, and distances from the first run, are relative L² norms."),
];

/// Failures, and the runs' own warnings.
pub(crate) fn warnings(standings: &Standings) -> Vec<String> {
    let mut warnings = standings.warnings.clone();
    for entry in &standings.runs {
        let name = format!("{} {}", entry.problem, entry.name);
        let texts = entry.failure.iter().chain(entry.summary.iter().flat_map(|summary| &summary.warnings));
        warnings.extend(texts.map(|text| format!("{}: {text}", name.trim())));
    }
    warnings.extend(
        (standings.unfinished > 0)
            .then(|| format!("the comparison was cut off before its last {} runs", standings.unfinished)),
    );
    warnings
}

/// Writes the page, its plots and the CSV files.
pub(in crate::results) fn write_report(folder: &Path, standings: &Standings) -> Result<()> {
    write_csv_files(folder, standings)?;
    let first = standings.runs.iter().find_map(|entry| entry.summary.as_ref());
    let page = Page {
        title: "Comparison".into(),
        warnings: warnings(standings),
        sections: vec![
            Section {
                findings: NOTES.map(|(topic, text)| (topic.to_owned(), text.to_owned())).into(),
                tables: vec![("Runs", table(standings))],
                ..Section::new("Standings")
            },
            Section { figures: write_figures(folder, &plots(standings))?, ..Section::new("Plots") },
        ],
        inputs: first.map_or(&[], |summary| &summary.inputs),
        version: &standings.version,
        study: standings.settings.clone(),
        ..Page::default()
    };
    page.write(folder)
}
