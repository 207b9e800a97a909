//! The correlations of a fit by region, as tables.

use crate::results::table::Table;
use crate::statistics::Correlations;
use crate::study::Summary;
use crate::text::{cell, csv};

/// The pairs that a report lists.
const STRONGEST: usize = 12;

/// The values that can best stand in for each other.
pub(super) fn correlation_table(summary: &Summary) -> Option<Table> {
    let correlations = summary.correlations.as_ref()?;
    let names = names(summary, correlations);
    let mut pairs = Vec::new();
    for (row, name) in correlations.matrix.iter().zip(&names) {
        pairs.extend(
            row.iter().zip(&names).take_while(|(_, other)| *other != name).map(|(value, other)| (other, name, value)),
        );
    }
    pairs.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
    let rows = pairs.into_iter().take(STRONGEST).map(|(a, b, value)| [a.clone(), b.clone(), format!("{value:+.2}")]);
    Some(Table::new(["value", "other value", "correlation"], rows))
}

pub(super) fn correlations_csv(summary: &Summary) -> Option<String> {
    let correlations = summary.correlations.as_ref()?;
    let names = names(summary, correlations);
    let row =
        |(name, row): (&String, &Vec<f64>)| [name.clone()].into_iter().chain(row.iter().copied().map(cell)).collect();
    let heading: Vec<String> = ["value".into()].into_iter().chain(names.clone()).collect();
    Some(csv([heading].into_iter().chain(names.iter().zip(&correlations.matrix).map(row))))
}

fn names(summary: &Summary, correlations: &Correlations) -> Vec<String> {
    let name_of = |label: i64| {
        summary.regions.iter().find(|region| region.label == Some(label)).map_or("", |region| &region.name)
    };
    correlations.values.iter().map(|&(field, label)| format!("{field} in {} ({label})", name_of(label))).collect()
}
