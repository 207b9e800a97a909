//! The table, histories, plots and report of a comparison.

use std::path::Path;

use super::Table;
use super::charts::MINUTES;
use super::plot::Plot;
use super::report::Page;
use super::save::write_text;
use crate::Result;
use crate::math::extremes;
use crate::study::{Entry, FieldErrors, FrameScore, Record, Standings, Summary};
use crate::text::{cell, csv, number, optional};

pub(super) const TABLE: &str = "table.csv";
pub(super) const HISTORY: &str = "history.csv";
pub(super) const FRAMES: &str = "frames.csv";

/// A column's heading, its key in the CSV, and its value.
type Column<T> = (&'static str, &'static str, fn(&T) -> Option<f64>);

const FIELD_ERRORS: [Column<FieldErrors>; 3] = [
    ("error of D", "diffusivity_error", |errors| errors.diffusivity),
    ("error of u", "velocity_error", |errors| errors.velocity),
    ("error of γ", "clearance_error", |errors| errors.clearance),
];

fn last_scored(entry: &Entry) -> Option<&FrameScore> {
    entry.summary.as_ref()?.frames.iter().rfind(|frame| frame.errors.relative_error.is_some())
}

#[rustfmt::skip]
const COLUMNS: [Column<Entry>; 17] = [
    ("ε_rel", "relative_error", |e| last_scored(e)?.errors.relative_error),
    ("voxel error", "voxel_error", |e| last_scored(e)?.errors.voxel_error),
    ("|ΔM|/M", "greatest_imbalance", |e| e.summary.as_ref().map(Summary::greatest_imbalance)),
    ("final min", "final_minimum", |e| Some(e.summary.as_ref().filter(|s| s.fit.is_none())?.frames.last()?.minimum)),
    ("final max", "final_maximum", |e| Some(e.summary.as_ref().filter(|s| s.fit.is_none())?.frames.last()?.maximum)),
    ("misfit", "misfit", |e| Some(e.history().last()?.misfit)),
    ("iterations", "iterations", |e| Some(e.history().last()?.iteration as f64)),
    ("solves", "solves", |e| Some(e.history().last()?.solves as f64)),
    ("seconds", "seconds", |e| Some(e.history().last()?.seconds)),
    ("solves to target", "solves_to_target", |e| Some(e.solves_to_target? as f64)),
    ("seconds to target", "seconds_to_target", |e| e.seconds_to_target),
    ("error of D", "diffusivity_error", |e| e.history().last()?.field_errors?.diffusivity),
    ("error of u", "velocity_error", |e| e.history().last()?.field_errors?.velocity),
    ("error of γ", "clearance_error", |e| e.history().last()?.field_errors?.clearance),
    ("D from first", "diffusivity_from_first", |e| e.history().last().and(e.distance_from_first)?.diffusivity),
    ("u from first", "velocity_from_first", |e| e.history().last().and(e.distance_from_first)?.velocity),
    ("γ from first", "clearance_from_first", |e| e.history().last().and(e.distance_from_first)?.clearance),
];

fn verdict(entry: &Entry) -> String {
    match &entry.summary {
        None => "failed".into(),
        Some(summary) => match (summary.blow_up(), &summary.fit) {
            (Some(time), _) => format!("blew up by minute {}", number(time)),
            (None, Some(fit)) => serde_json::to_value(fit.stop_reason)
                .ok()
                .and_then(|v| v.as_str().map(String::from))
                .unwrap_or_default(),
            (None, None) => "completed".into(),
        },
    }
}

impl Standings {
    /// A row for each run, without the columns that no run fills.
    pub(crate) fn table(&self) -> Table {
        let columns: Vec<_> =
            COLUMNS.iter().filter(|(_, _, value)| self.runs.iter().any(|entry| value(entry).is_some())).collect();
        let unnamed = usize::from(self.runs.iter().all(|entry| entry.problem.is_empty()));
        let heading =
            ["problem", "run", "end"].into_iter().chain(columns.iter().map(|column| column.0)).map(String::from);
        let row = |entry: &Entry| {
            let values = columns.iter().map(|(_, _, value)| optional(value(entry)));
            [entry.problem.clone(), entry.name.clone(), verdict(entry)]
                .into_iter()
                .chain(values)
                .skip(unnamed)
                .collect()
        };
        Table { heading: heading.skip(unnamed).collect(), rows: self.runs.iter().map(row).collect() }
    }

    /// Failures, and the runs' own warnings.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let of = |entry: &Entry| {
            let own = entry.failure.iter().chain(entry.summary.iter().flat_map(|summary| &summary.warnings));
            own.map(|text| format!("{}: {text}", format!("{} {}", entry.problem, entry.name).trim()))
                .collect::<Vec<_>>()
        };
        self.runs.iter().flat_map(of).collect()
    }

    pub(super) fn write_report(&self, folder: &Path) -> Result<()> {
        self.write_tables(folder)?;
        let problems: Vec<&[Entry]> = self.runs.chunk_by(|a, b| a.problem == b.problem).collect();
        let mut plots = Vec::new();
        if problems.len() > 1 {
            plots.push(profile(&problems, "solves", |entry| Some(entry.solves_to_target? as f64)));
            plots.push(profile(&problems, "time", |entry| entry.seconds_to_target));
        }
        plots.extend(problems.iter().flat_map(|entries| of_problem(entries, problems.len() == 1)));
        let first = self.runs.iter().find_map(|entry| entry.summary.as_ref());
        let page = Page {
            title: "Comparison",
            findings: vec![
                ("Errors", "ε_rel and the voxel error are those of the last measured frame.".into()),
                ("Target", "99.8% of the way from the starting misfit to that of the problem's best run.".into()),
                ("Fields", "Errors against the truth, and distances from the first run, are relative L² norms.".into()),
            ],
            warnings: &self.warnings(),
            tables: vec![("Runs", self.table())],
            images: None,
            inputs: first.map_or(&[], |summary| &summary.inputs),
            version: &self.version,
            figures: Vec::new(),
            study: String::new(),
        };
        page.write(folder, plots, &self.settings)
    }

    fn write_tables(&self, folder: &Path) -> Result<()> {
        let write = |name: &str, keys: &[&str], rows: &dyn Fn(&Entry) -> Vec<Vec<String>>| {
            let heading = ["problem", "run"].iter().chain(keys).map(|key| key.to_string()).collect();
            let named = |entry: &Entry| {
                rows(entry)
                    .into_iter()
                    .map(|row| [vec![entry.problem.clone(), entry.name.clone()], row].concat())
                    .collect::<Vec<_>>()
            };
            write_text(&folder.join(name), csv([heading].into_iter().chain(self.runs.iter().flat_map(named))))
        };
        let keys: Vec<&str> = ["end"].into_iter().chain(COLUMNS.map(|column| column.1)).collect();
        write(TABLE, &keys, &|entry| {
            vec![[verdict(entry)].into_iter().chain(COLUMNS.map(|(_, _, value)| cell(value(entry)))).collect()]
        })?;

        let keys = [
            &["iteration", "evaluations", "products", "solves", "seconds", "objective", "misfit"],
            &FIELD_ERRORS.map(|column| column.1)[..],
        ];
        let record = |r: &Record| {
            let counts = [r.iteration, r.evaluations, r.products, r.solves].map(|count| count.to_string());
            let errors = FIELD_ERRORS.map(|(_, _, value)| cell(r.field_errors.as_ref().and_then(value)));
            [&counts[..], &[r.seconds, r.objective, r.misfit].map(cell), &errors].concat()
        };
        write(HISTORY, &keys.concat(), &|entry| entry.history().iter().map(record).collect())?;

        let keys = ["frame", "time", "mass", "delta_m", "minimum", "maximum", "k_eff", "relative_error", "voxel_error"];
        let frame = |f: &FrameScore| {
            let others = [f.k_eff, f.errors.relative_error, f.errors.voxel_error].map(cell);
            [&[f.frame.to_string()][..], &[f.time, f.mass, f.delta_m, f.minimum, f.maximum].map(cell), &others].concat()
        };
        write(FRAMES, &keys, &|entry| entry.summary.iter().flat_map(|summary| &summary.frames).map(frame).collect())
    }
}

fn of_problem(entries: &[Entry], is_alone: bool) -> Vec<Plot> {
    let problem = &entries[0].problem;
    let plot = |name: &str, title: &str, x: &str, y: &str| match is_alone {
        true => Plot::new(name, title, x, y),
        false => Plot::new(&crate::text::slug(&format!("{problem} {name}")), &format!("{title}: {problem}"), x, y),
    };
    let over_time = |plot: Plot, value: fn(&FrameScore) -> Option<f64>| {
        let frames = entries.iter().filter_map(|entry| Some((&entry.name, &entry.summary.as_ref()?.frames)));
        frames.fold(plot, |plot, (name, frames)| plot.line(name, frames.iter().map(|frame| (frame.time, value(frame)))))
    };
    let mut plots = vec![
        over_time(plot("relative-error", "Error", MINUTES, "ε_rel"), |frame| frame.errors.relative_error)
            .logarithmic_if_wide(),
    ];
    if is_alone {
        plots.extend([
            over_time(plot("mass-balance", "Mass not accounted for", MINUTES, "|ΔM / M|"), |f| {
                Some((f.delta_m / f.mass).abs())
            })
            .logarithmic(),
            over_time(plot("maximum", "Greatest concentration", MINUTES, "max c"), |frame| Some(frame.maximum))
                .logarithmic_if_wide(),
            over_time(plot("minimum", "Depth of the least concentration", MINUTES, "max(−c, 0)"), |f| {
                Some((-f.minimum).max(0.0))
            })
            .logarithmic_if_wide(),
            over_time(plot("k-eff", "Effective clearance rate", MINUTES, "k_eff (1/min)"), |frame| frame.k_eff),
        ]);
    }
    let costs: [Column<Record>; 2] =
        [("linear solves", "solves", |r| Some(r.solves as f64)), ("seconds", "time", |r| Some(r.seconds))];
    let mean_error = |record: &Record| {
        Some(crate::math::finite_mean(FIELD_ERRORS.iter().filter_map(|(_, _, value)| value(&record.field_errors?))))
    };
    let gains: [Column<Record>; 2] =
        [("Misfit", "misfit", |r| Some(r.misfit)), ("Mean error of the fields", "field-error", mean_error)];
    for ((title, name, gain), (unit, against, cost)) in
        gains.into_iter().flat_map(|gain| costs.map(|cost| (gain, cost)))
    {
        let empty =
            plot(&format!("{name}-against-{against}"), title, unit, &title.to_lowercase()).logarithmic_if_wide();
        plots.push(entries.iter().fold(empty, |plot, entry| {
            plot.line(&entry.name, entry.history().iter().filter_map(|r| Some((cost(r)?, gain(r)))))
        }));
    }
    plots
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
