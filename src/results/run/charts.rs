//! The plots of one run. Their time counts from the series' first frame.

use crate::preprocess::Trace;
use crate::results::filled::filled_frames;
use crate::results::plot::{MINUTES, Plot};
use crate::study::{Errors, FrameScore, RegionSummary, Summary};

/// The most regions that get a plot. The tables have all.
const MAX_REGIONS: usize = 48;

fn minute(summary: &Summary, frame: &FrameScore) -> f64 {
    summary.start() + frame.time
}

fn over_time(summary: &Summary, name: &str, title: &str, y: &str) -> Plot {
    let fitted = summary.frames.iter().rfind(|frame| frame.fitted).map(|last| [summary.start(), minute(summary, last)]);
    Plot::new(name, title, MINUTES, y).band("fitted frames", fitted)
}

fn in_its_unit(summary: &Summary, plots: impl IntoIterator<Item = Plot>) -> Vec<Plot> {
    plots.into_iter().map(|plot| plot.counted_in(summary.time_unit())).collect()
}

/// The measured and the predicted tracer: its total, and its mean in each region.
pub(super) fn tracer_plots(summary: &Summary) -> Vec<Plot> {
    let minutes = || summary.frames.iter().map(|frame| minute(summary, frame));
    let all_minutes = summary.times.iter().map(|time| time - summary.times[0]);
    let total = over_time(summary, "total-tracer", "Total tracer", &format!("{} × mm³", summary.tracer_unit()))
        .line("measured", all_minutes.zip(summary.total_tracer.iter().copied()))
        .line("model", minutes().zip(summary.regions.iter().take(1).flat_map(|brain| brain.tracer.iter().copied())));
    let of_region = |region: &RegionSummary| {
        let line =
            |which: usize| minutes().enumerate().map(move |(n, minute)| (minute, region.concentrations(n)[which]));
        let name = format!("tracer-region-{}", region.label.unwrap_or_default());
        over_time(summary, &name, &region.name, &format!("mean {}", summary.tracer_unit()))
            .line("measured", line(0))
            .line("model", line(1))
    };
    in_its_unit(summary, [total].into_iter().chain(summary.regions.iter().skip(1).take(MAX_REGIONS).map(of_region)))
}

/// The motion of the head and the drift of the signal, over all frames.
pub(super) fn traces(summary: &Summary) -> Vec<Plot> {
    let line = |value: fn(&Trace) -> Option<f64>| {
        summary.traces.iter().filter_map(move |trace| {
            Some((summary.times.get(trace.frame.wrapping_sub(1))? - summary.times[0], value(trace)))
        })
    };
    let title = if summary.traces.iter().any(|trace| trace.is_registered) {
        "Motion of the head, which was undone"
    } else {
        "Motion of the head"
    };
    let motion = Plot::new("motion", title, MINUTES, "mm")
        .line("displacement", line(|trace| trace.error.map(|_| trace.displacement)))
        .line("its standard error", line(|trace| trace.error));
    let drift = Plot::new("drift", "Drift of the signal, which was undone", MINUTES, "% of the baseline")
        .line("gain", line(|trace| trace.gain.map(|gain| 100.0 * (gain - 1.0))));
    in_its_unit(summary, [motion, drift])
}

pub(super) fn diagnostics(summary: &Summary) -> Vec<Plot> {
    let frames = &summary.frames;
    let where_filled = |value: fn(&FrameScore) -> Option<f64>| {
        filled_frames(summary).map(move |frame| (minute(summary, frame), value(frame)))
    };
    let errors = |plot: Plot, which: fn(Errors) -> Option<f64>| {
        let line = |errors: fn(&FrameScore) -> Errors| {
            frames.iter().map(move |frame| (minute(summary, frame), which(errors(frame))))
        };
        plot.line("model", line(|frame| frame.errors))
            .distinct_line("first frame, unchanged", line(|frame| frame.unchanged))
            .distinct_line("first frame, decaying", line(|frame| frame.decaying))
            .distinct_line("last fitted frame, decaying", line(|frame| frame.decaying_last_fitted))
    };
    let history = summary.fit.iter().flat_map(|fit| &fit.history);
    let plots = [
        Plot::new("convergence", "Convergence", "iteration", "misfit plus prior")
            .logarithmic_if_wide()
            .line("objective", history.map(|record| (record.iteration as f64, record.objective))),
        errors(over_time(summary, "relative-error", "Error against the projected frames", "ε_rel"), |errors| {
            errors.relative_error
        }),
        errors(over_time(summary, "voxel-error", "Error against the voxels", "voxel error"), |errors| {
            errors.voxel_error
        }),
        over_time(summary, "mass-balance", "Mass not accounted for", "ΔM / M")
            .line("model", where_filled(|frame| Some(frame.delta_m / frame.mass))),
        over_time(summary, "k-eff", "Effective clearance rate", "k_eff (1/min)")
            .line("model", where_filled(|frame| frame.k_eff)),
    ];
    let of_exchange = summary.settings.model.is_open().then(|| exchange(summary));
    in_its_unit(summary, of_exchange.into_iter().flatten().chain(plots))
}

/// What lies around an open surface, and what crosses it.
fn exchange(summary: &Summary) -> [Plot; 2] {
    // The first frame has none before it.
    let amounts = |amount: fn(&FrameScore) -> f64| {
        summary.frames.iter().skip(1).map(move |frame| (minute(summary, frame), amount(frame)))
    };
    let unit = summary.tracer_unit();
    [
        over_time(summary, "surroundings", "Tracer around the surface", &format!("mean {unit}"))
            .line("surroundings", summary.frames.iter().map(|frame| (minute(summary, frame), frame.surroundings))),
        over_time(summary, "exchange", "Exchange since the frame before", &format!("{unit} × mm³"))
            .line("entered", amounts(|frame| frame.influx))
            .line("left", amounts(|frame| frame.efflux))
            .line("source", amounts(|frame| frame.infused).filter(|_| summary.has_source()))
            .line("uptake", amounts(|frame| frame.taken_up).filter(|_| summary.has_uptake())),
    ]
}
