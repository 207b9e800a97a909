//! The table `[chosen]`: what a run has chosen from its scan, and so does not hold for another.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::tables::{leaves, remove};

/// A run writes these out too, but they follow from what the user asked for.
const NO_CHOICES: [&str; 6] = ["phantom.", "chosen.", "version", "model.fixed", "model.own_terms", "fit.own_parts"];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Chosen {
    /// A hash of the scan, unless that is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) scan: Option<String>,
    /// By their dotted keys. A setting that no longer has this value is the user's own.
    pub(super) settings: BTreeMap<String, Value>,
}

impl Chosen {
    /// What is `written` out in place of a default that was left in the study as it was `asked` for.
    pub(super) fn between([default, asked, written]: [&Table; 3], scan: String) -> Self {
        let [default, asked, mut settings] = [default, asked, written].map(leaves);
        settings.retain(|key, value| {
            asked.get(key) == default.get(key)
                && asked.get(key) != Some(value)
                && !NO_CHOICES.iter().any(|start| key.starts_with(start))
        });
        Self { scan: Some(scan), settings }
    }

    /// Takes these choices out of a study, with their record.
    pub(super) fn undo(&self, study: &mut Table) {
        let stated = leaves(study);
        for (key, _) in self.settings.iter().filter(|&(key, value)| stated.get(key) == Some(value)) {
            remove(study, key);
        }
        study.remove("chosen");
    }
}
