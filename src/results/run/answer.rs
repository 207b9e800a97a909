//! What a reader wants first of a run: whose it is, whether anything flows, and the main values.

use super::quantities::quantities;
use super::tables::shown_mean;
use crate::field::Field;
use crate::results::table::Table;
use crate::statistics::{FlowTest, Verdict};
use crate::study::Summary;
use crate::text::{file_name, number};

/// As it was given, or else the name of the first frame's file.
pub(super) fn subject(summary: &Summary) -> String {
    let input = &summary.settings.input;
    input.subject.clone().or(input.frames.first().map(|path| file_name(path))).unwrap_or("a phantom".into())
}

/// In one sentence; none if the run has no fitted velocity.
pub(crate) fn on_flow(summary: &Summary) -> Option<String> {
    let Some(test) = summary.flow else {
        return summary
            .has_unproven_flow()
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

/// The means over the whole brain. A flow of which there is no evidence is left out.
pub(crate) fn main_values(summary: &Summary) -> Table {
    let shown = quantities(summary).into_iter().filter(|quantity| !(quantity.is_flow() && summary.has_unproven_flow()));
    let rows = shown.filter_map(|quantity| {
        let estimate = quantity.of(summary.regions.first()?).filter(|estimate| estimate.mean != 0.0)?;
        let ends = estimate.low.zip(estimate.high).map(|(low, high)| format!("{} to {}", number(low), number(high)));
        let is_needed = estimate.low.is_some_and(|low| low > 0.0);
        let is_unproven = quantity.factors == [Field::Uptake.into()] && summary.is_of_fit() && !is_needed;
        let title = if is_unproven { format!("{}, if any", quantity.title) } else { quantity.title };
        Some([title, shown_mean(estimate), ends.unwrap_or("–".into()), quantity.unit])
    });
    Table::new(["whole brain", "mean", "90% interval", "unit"], rows)
}
