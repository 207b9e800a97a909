//! Progress on standard error, and results on standard output.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::Console;
use crate::progress::{Progress, Watch};
use crate::settings::Study;
use crate::text::{number, printable};

/// A log gets a line after this many seconds of iterations.
const LOG_INTERVAL: f64 = 5.0;

/// The time left is estimated once this share has passed, and shown if the whole takes this many seconds.
const LEAST_SHARE: f64 = 0.1;
const LONG_RUN: f64 = 60.0;

/// It does not mind a closed pipe.
pub(super) struct Terminal {
    prints_json: bool,
    /// The warnings that it has given, since each is given once.
    warned: Mutex<HashSet<String>>,
}

impl Terminal {
    pub fn new(prints_json: bool) -> Self {
        Self { prints_json, warned: Mutex::default() }
    }
}

impl Console for Terminal {
    fn note(&self, line: &str) {
        note(line);
    }

    fn warn(&self, warning: &str) {
        if self.warned.lock().is_ok_and(|mut warned| warned.insert(warning.into())) {
            note(format_args!("warning: {warning}"));
        }
    }

    fn watch(&self, study: &Study) -> Box<Watch<'_>> {
        let mut meter = Meter::new(study.fit.max_iterations);
        Box::new(move |progress| meter.show(progress))
    }

    fn is_read_with_text(&self) -> bool {
        !self.prints_json && std::io::stdout().is_terminal() && std::io::stderr().is_terminal()
    }

    fn show(&self, json: serde_json::Value, text: &str) {
        let answer = if self.prints_json { format!("{json:#}") } else { printable(text) };
        let _ = writeln!(std::io::stdout(), "{answer}");
    }
}

/// A line on standard error.
fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", printable(&line.to_string()));
}

/// A bar in a terminal, and plain lines in a log.
struct Meter {
    bar: ProgressBar,
    logged: f64,
    started: Instant,
    /// The seconds that the whole calibration is expected to take.
    expected: Option<f64>,
}

impl Meter {
    fn new(max_iterations: usize) -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed:>4} {prefix} {bar:24} {wide_msg}")
            .expect("a valid template");
        let bar = ProgressBar::new(max_iterations as u64).with_style(style);
        bar.enable_steady_tick(Duration::from_millis(120));
        Self { bar, logged: f64::NEG_INFINITY, started: Instant::now(), expected: None }
    }

    /// A line with the time left, if that is known.
    fn with_estimate(&self, line: &str) -> String {
        let seconds = self.expected.map(|whole| whole - self.started.elapsed().as_secs_f64());
        match seconds.filter(|&seconds| seconds > 0.0) {
            Some(seconds) => format!("{line} (about {} min left)", (seconds / 60.0).ceil()),
            None => line.into(),
        }
    }

    fn show(&mut self, progress: Progress) -> ControlFlow<()> {
        match progress {
            Progress::Share(share) => {
                if share == 0.0 {
                    self.started = Instant::now();
                }
                let whole = self.started.elapsed().as_secs_f64() / share;
                self.expected = Some(whole).filter(|&whole| share >= LEAST_SHARE && whole > LONG_RUN);
            }
            Progress::Stage(stage) if self.bar.is_hidden() => {
                note(self.with_estimate(stage));
                self.logged = f64::NEG_INFINITY;
            }
            Progress::Stage(stage) => {
                self.bar.set_prefix(printable(&self.with_estimate(stage)));
                self.bar.set_message("");
            }
            Progress::Iteration(record) => {
                let text = format!("iteration {}, objective {}", record.iteration, number(record.objective));
                if self.bar.is_hidden() && record.seconds >= self.logged + LOG_INTERVAL {
                    note(format_args!("  {text}"));
                    self.logged = record.seconds;
                }
                self.bar.set_position(record.iteration as u64);
                self.bar.set_message(text);
            }
            Progress::Warning(_) => {}
        }
        ControlFlow::Continue(())
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// Topics and their texts, in two columns.
pub(super) fn columns(pairs: &[(impl AsRef<str>, String)]) -> String {
    let width = pairs.iter().map(|(topic, _)| topic.as_ref().chars().count()).max().unwrap_or(0);
    pairs.iter().map(|(topic, text)| format!("{:<width$}  {text}\n", topic.as_ref())).collect()
}
