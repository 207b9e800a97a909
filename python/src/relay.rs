//! Passes what a job has to say to the Python thread that waits for it.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Sender, channel};

use glymph::cli::embedding::{Console, Search, Settings};
use glymph::own::Parts;
use glymph::study::{Progress, Study, Watch};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

pub struct Event {
    pub kind: &'static str,
    pub json: String,
    /// Takes JSON: whether the fit should end, or what a search found.
    pub reply: Sender<String>,
}

pub struct Relay {
    pub events: Sender<Event>,
    pub temporary_folder: PathBuf,
    pub settings: Settings,
    pub parts: Parts,
    pub searches: Vec<String>,
}

impl Relay {
    /// Waits for the reply. There is none if nobody listens any more.
    fn ask<T: DeserializeOwned>(&self, kind: &'static str, content: Value) -> Option<T> {
        let (reply, replies) = channel();
        let _ = self.events.send(Event { kind, json: content.to_string(), reply });
        serde_json::from_str(&replies.recv().ok()?).ok()
    }

    /// Without a reply, the job should end.
    fn tell(&self, kind: &'static str, content: Value) -> ControlFlow<()> {
        if self.ask(kind, content).unwrap_or(true) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// A message in which an image from memory has the name that it gets among the results.
pub fn without_folder(message: &str, temporary_folder: &Path) -> String {
    message.replace(&*temporary_folder.to_string_lossy(), "inputs")
}

impl Console for Relay {
    fn note(&self, line: &str) {
        let _ = self.tell("note", json!(line));
    }

    fn warn(&self, warning: &str) {
        let _ = self.tell("warning", json!(without_folder(warning, &self.temporary_folder)));
    }

    fn watch(&self, _: &Study) -> Box<Watch<'_>> {
        Box::new(|progress| match progress {
            Progress::Stage(stage) => self.tell("stage", json!(stage)),
            Progress::Share(share) => self.tell("share", json!(share)),
            Progress::Iteration(record) => self.tell("iteration", json!(record)),
            _ => ControlFlow::Continue(()),
        })
    }

    fn show(&self, json: Value, _: &str) {
        let _ = self.tell("answer", json);
    }

    fn settings(&self) -> Settings {
        self.settings.clone()
    }

    fn parts(&self) -> Parts {
        self.parts.clone()
    }

    fn searches(&self) -> Vec<(String, Search<'_>)> {
        let search = |number: usize| -> Search {
            Box::new(move |study| {
                self.ask("search", json!([number, study.to_toml()?])).ok_or(glymph::Error::Interrupted)
            })
        };
        self.searches.iter().enumerate().map(|(number, name)| (name.clone(), search(number))).collect()
    }

    fn temporary_folder(&self) -> Option<&Path> {
        Some(&self.temporary_folder)
    }
}
