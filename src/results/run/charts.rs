//! The plots of one run.

use crate::results::filled::filled_frames;
use crate::results::plot::{MINUTES, Plot};
use crate::study::{Errors, FrameScore, Summary, Trace};

pub(super) fn plots(summary: &Summary) -> Vec<Plot> {
    let frames = &summary.frames;
    let fitted = frames.iter().rfind(|frame| frame.fitted).map(|last| [0.0, last.time]);
    let over_time = |name: &str, title: &str, y: &str| Plot::new(name, title, MINUTES, y).band("fitted frames", fitted);
    let where_filled =
        |value: fn(&FrameScore) -> Option<f64>| filled_frames(summary).map(move |frame| (frame.time, value(frame)));
    let errors = |plot: Plot, which: fn(Errors) -> Option<f64>| {
        let line =
            |errors: fn(&FrameScore) -> Errors| frames.iter().map(move |frame| (frame.time, which(errors(frame))));
        plot.line("model", line(|frame| frame.errors))
            .line("first frame, unchanged", line(|frame| frame.unchanged))
            .line("first frame, decaying", line(|frame| frame.decaying))
            .line("last fitted frame, decaying", line(|frame| frame.decaying_last_fitted))
    };

    let start = frames.first().and_then(|first| summary.times.get(first.frame.wrapping_sub(1))).copied().unwrap_or(0.0);
    let end = summary.settings.input.window.and_then(|window| summary.times.get(window.last() - 1));
    let history = summary.fit.iter().flat_map(|fit| &fit.history);
    let mut plots = vec![
        Plot::new("total-tracer", "Total tracer", "minutes since the first frame", "signal × mm³")
            .band("window", end.map(|&end| [start, end]))
            .band("fitted frames", fitted.map(|range| range.map(|time| start + time)))
            .line("measured", summary.times.iter().copied().zip(summary.total_tracer.iter().copied()))
            .line("model", frames.iter().map(|frame| (start + frame.time, frame.mass))),
        Plot::new("convergence", "Convergence", "iteration", "misfit plus prior")
            .logarithmic_if_wide()
            .line("objective", history.map(|record| (record.iteration as f64, record.objective))),
        errors(over_time("relative-error", "Error against the projected frames", "ε_rel"), |errors| {
            errors.relative_error
        }),
        errors(over_time("voxel-error", "Error against the voxels", "voxel error"), |errors| errors.voxel_error),
        over_time("mass-balance", "Mass not accounted for", "ΔM / M")
            .line("model", where_filled(|frame| Some(frame.delta_m / frame.mass))),
        over_time("k-eff", "Effective clearance rate", "k_eff (1/min)")
            .line("model", where_filled(|frame| frame.k_eff)),
    ];
    if summary.settings.model.is_open() {
        // The first frame has none before it.
        let amounts =
            |amount: fn(&FrameScore) -> f64| frames.iter().skip(1).map(move |frame| (frame.time, amount(frame)));
        let has_uptake = summary.has_uptake();
        let exchange = over_time("exchange", "Exchange since the frame before", "signal × mm³")
            .line("influx", amounts(|frame| frame.influx))
            .line("efflux", amounts(|frame| frame.efflux))
            .line("source", amounts(|frame| frame.infused).filter(|_| summary.has_source()))
            .line("uptake", amounts(|frame| frame.taken_up).filter(|_| has_uptake));
        let surroundings = over_time("surroundings", "Tracer around the surface", "mean signal")
            .line("surroundings", frames.iter().map(|frame| (frame.time, frame.surroundings)));
        // They explain the total tracer, and so follow it.
        plots.splice(1..1, [surroundings, exchange]);
    }
    plots.into_iter().chain(traces(summary)).map(|plot| plot.counted_in(summary.time_unit())).collect()
}

/// The motion of the head and the drift of the signal, over all frames.
fn traces(summary: &Summary) -> [Plot; 2] {
    let line = |value: fn(&Trace) -> Option<f64>| {
        summary.traces.iter().filter_map(move |trace| {
            Some((summary.times.get(trace.frame.wrapping_sub(1))? - summary.times[0], value(trace)))
        })
    };
    let title =
        if summary.settings.input.register { "Motion of the head, which was undone" } else { "Motion of the head" };
    [
        Plot::new("motion", title, "minutes since the first frame", "mm")
            .line("displacement", line(|trace| trace.error.map(|_| trace.displacement)))
            .line("its standard error", line(|trace| trace.error)),
        Plot::new(
            "drift",
            "Drift of the signal, which was undone",
            "minutes since the first frame",
            "% of the baseline",
        )
        .line("gain", line(|trace| trace.gain.map(|gain| 100.0 * (gain - 1.0)))),
    ]
}
