//! What a reader wants first of a run: whose it is, whether anything flows, and the main values.

use super::quantities::{Quantity, quantities};
use crate::field::Field;
use crate::results::table::Table;
use crate::study::{FlowTest, Summary, Verdict};
use crate::text::number;

/// As it was given, or else by the folder and the name of the first frame's file.
pub(super) fn subject(summary: &Summary) -> String {
    let input = &summary.settings.input;
    let by_file = input.frames.first().map(|path| {
        let names = Vec::from_iter(path.iter().map(|name| name.to_string_lossy()));
        names[names.len().saturating_sub(2)..].join("/")
    });
    input.subject.clone().or(by_file).unwrap_or("a phantom".into())
}

/// In one sentence; none if the run has no fitted velocity.
pub(crate) fn on_flow(summary: &Summary) -> Option<String> {
    let Some(test) = summary.flow else {
        return has_unproven_flow(summary)
            .then(|| "This run did not test for flow, so its velocity is no evidence of one.".into());
    };
    let FlowTest { verdict, unexplained, speed_bound, .. } = test;
    let answer = match verdict {
        Verdict::Flow => format!(
            "There is flow, at a mean speed of about {} µm/min",
            number(1000.0 * summary.regions.first()?.speed.mean)
        ),
        Verdict::DiffusionSuffices => "No flow is seen: diffusion suffices to explain the data".into(),
        _ if unexplained.is_some_and(|left| !left.is_model_adequate()) => {
            "These data cannot tell whether there is flow, since the model leaves too much unexplained".into()
        }
        _ => "These data cannot tell whether there is flow".into(),
    };
    let bound = speed_bound.map(|bound| format!("; there is no mean flow above {} µm/min", number(1000.0 * bound)));
    Some(format!("{answer}{}.", bound.unwrap_or_default()))
}

/// Whether a velocity was fitted that may be only noise.
pub(super) fn has_unproven_flow(summary: &Summary) -> bool {
    let is_fitted = |quantity: &Quantity| quantity.is_flow() && quantity.has_ratios(summary);
    let moves = summary.regions.first().is_some_and(|brain| brain.speed.mean > 0.0);
    summary.is_of_fit()
        && moves
        && quantities(summary).iter().any(is_fitted)
        && summary.flow.is_none_or(|test| test.verdict != Verdict::Flow)
}

/// The means over the whole brain. A flow of which there is no evidence is left out.
pub(crate) fn main_values(summary: &Summary) -> Table {
    let shown = quantities(summary).into_iter().filter(|quantity| !(quantity.is_flow() && has_unproven_flow(summary)));
    let rows = shown.filter_map(|quantity| {
        let estimate = quantity.of(summary.regions.first()?).filter(|estimate| estimate.mean != 0.0)?;
        let ends = estimate.low.zip(estimate.high).map(|(low, high)| format!("{} to {}", number(low), number(high)));
        // Its logarithm is fitted, so no interval of it can hold zero.
        let is_unproven = quantity.factors == [Field::Uptake.into()] && summary.is_of_fit();
        let title = if is_unproven { format!("{}, if any", quantity.title) } else { quantity.title };
        Some([title, number(estimate.mean), ends.unwrap_or("–".into()), quantity.unit])
    });
    Table::new(["whole brain", "mean", "90% interval", "unit"], rows)
}
