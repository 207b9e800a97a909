//! The plots of a comparison.

use super::columns::{error, shown_fields};
use crate::field::Field;
use crate::math::{extremes, finite_mean};
use crate::progress::Record;
use crate::results::filled::filled_frames;
use crate::results::plot::{MINUTES, Plot};
use crate::study::{Entry, FrameScore, Standings};
use crate::text::slug;

pub(super) fn plots(standings: &Standings) -> Vec<Plot> {
    let fields = shown_fields(standings);
    let problems: Vec<&[Entry]> = standings.runs.chunk_by(|a, b| a.problem == b.problem).collect();
    let mut plots = Vec::new();
    if problems.len() > 1 {
        plots.push(profile(&problems, "solves", |entry| Some(entry.solves_to_target? as f64)));
        plots.push(profile(&problems, "time", |entry| entry.seconds_to_target));
    }
    for entries in &problems {
        let runs = Runs { entries, is_only_problem: problems.len() == 1 };
        plots.extend(runs.plots_over_time());
        plots.extend(runs.against_costs("misfit", "Misfit", |_, record| record.misfit));
        let gap = |entry: &Entry, record: &Record| record.objective - entry.best.unwrap_or(f64::NAN);
        plots.extend(runs.against_costs("gap", "Objective above the best", gap));
        plots.extend(
            runs.against_costs("field-error", "Mean error of the fields", |_, record| mean_error(record, &fields)),
        );
    }
    plots
}

fn mean_error(record: &Record, fields: &[Field]) -> f64 {
    finite_mean(fields.iter().filter_map(|&field| error(record, field)))
}

/// The runs on one problem. Each is a line in every plot.
struct Runs<'a> {
    entries: &'a [Entry],
    is_only_problem: bool,
}

impl Runs<'_> {
    fn empty_plot(&self, name: &str, title: &str, x: &str, y: &str) -> Plot {
        if self.is_only_problem {
            return Plot::new(name, title, x, y);
        }
        let problem = &self.entries[0].problem;
        Plot::new(&slug(&format!("{problem} {name}")), &format!("{title}: {problem}"), x, y)
    }

    fn over_time(&self, name: &str, title: &str, y: &str, value: fn(&FrameScore) -> Option<f64>) -> Plot {
        self.entries.iter().fold(self.empty_plot(name, title, MINUTES, y), |plot, entry| {
            let frames = entry.summary.iter().flat_map(|summary| &summary.frames);
            plot.line(&entry.name, frames.map(|frame| (frame.time, value(frame))))
        })
    }

    /// As [`over_time`](Self::over_time), for a ratio to the mass.
    fn where_filled(&self, name: &str, title: &str, y: &str, value: fn(&FrameScore) -> Option<f64>) -> Plot {
        self.entries.iter().fold(self.empty_plot(name, title, MINUTES, y), |plot, entry| {
            let frames = entry.summary.iter().flat_map(filled_frames);
            plot.line(&entry.name, frames.map(|frame| (frame.time, value(frame))))
        })
    }

    fn plots_over_time(&self) -> Vec<Plot> {
        let error = self.over_time("relative-error", "Error", "ε_rel", |frame| frame.errors.relative_error);
        if !self.is_only_problem {
            return vec![error.logarithmic_if_wide()];
        }
        let imbalance = |frame: &FrameScore| Some((frame.delta_m / frame.mass).abs());
        let depth = |frame: &FrameScore| Some((-frame.minimum).max(0.0));
        vec![
            error.logarithmic_if_wide(),
            self.where_filled("mass-balance", "Mass not accounted for", "|ΔM / M|", imbalance).logarithmic(),
            self.over_time("maximum", "Greatest concentration", "max c", |frame| Some(frame.maximum))
                .logarithmic_if_wide(),
            self.over_time("minimum", "Depth of the least concentration", "max(−c, 0)", depth).logarithmic_if_wide(),
            self.where_filled("k-eff", "Effective clearance rate", "k_eff (1/min)", |frame| frame.k_eff),
        ]
    }

    /// A value of each iteration, against the solves and against the time that it took.
    fn against_costs(&self, name: &str, title: &str, value: impl Fn(&Entry, &Record) -> f64) -> [Plot; 2] {
        let against = |measure: &str, unit: &str, cost: fn(&Record) -> f64| {
            let empty = self.empty_plot(&format!("{name}-against-{measure}"), title, unit, &title.to_lowercase());
            self.entries.iter().fold(empty.logarithmic_if_wide(), |plot, entry| {
                plot.line(&entry.name, entry.history().iter().map(|record| (cost(record), value(entry, record))))
            })
        };
        [
            against("solves", "linear solves", |record| record.solves as f64),
            against("time", "seconds", |record| record.seconds),
        ]
    }
}

/// Dolan and Moré's performance profile: the share of problems that each contender solves within a
/// factor of the least cost.
fn profile(problems: &[&[Entry]], measure: &str, cost: fn(&Entry) -> Option<f64>) -> Plot {
    let ratio = |entries: &[Entry], contender: usize| {
        let least = extremes(entries.iter().filter_map(cost))[0];
        Some((cost(entries.get(contender)?)? / least).log2())
    };
    let ratios = |contender: usize| problems.iter().filter_map(move |entries| ratio(entries, contender));
    let end = 1.05 * (0..problems[0].len()).flat_map(ratios).fold(1.0, f64::max);
    let x = format!("log₂ of the {measure} to the target, over the least");
    let plot =
        Plot::new(&format!("profile-{measure}"), &format!("Performance profile by {measure}"), &x, "share of problems");
    problems[0].iter().enumerate().fold(plot, |plot, (contender, entry)| {
        let mut steps: Vec<f64> = ratios(contender).collect();
        steps.sort_by(f64::total_cmp);
        let share = |solved: usize| solved as f64 / problems.len() as f64;
        let corners = steps.iter().enumerate().flat_map(|(n, &x)| [(x, share(n)), (x, share(n + 1))]);
        plot.line(&entry.name, [(0.0, 0.0)].into_iter().chain(corners).chain([(end, share(steps.len()))]))
    })
}
