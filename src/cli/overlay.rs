//! A study file with the values that flags or a program lay over it.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use toml::{Table, Value};

use super::flag::{Flag, plain_value};
use super::groups::Group;
use crate::Result;
use crate::error::{input_error, require};
use crate::settings::{DiscretizationChoice, Study, anchor, merge, setting};

/// What is asked of a study.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// A study file.
    pub file: Option<PathBuf>,
    /// Each with what an error calls it, and its dotted key.
    values: Vec<(String, String, Value)>,
}

impl Settings {
    /// With those of a command line.
    pub(super) fn and(mut self, matches: &ArgMatches) -> Result<Self> {
        self.file = self.file.or(matches.get_one::<PathBuf>("study").cloned());
        for flag in flags() {
            self.values.extend(flag.value(matches).map(|value| (format!("--{}", flag.name), flag.key, value)));
        }
        for text in matches.get_many::<String>("set").into_iter().flatten() {
            let (key, value) =
                text.split_once('=').ok_or_else(|| input_error!("--set {text}: write it as KEY=VALUE"))?;
            let value = value.trim().parse().unwrap_or_else(|_| plain_value(value.trim()));
            self.values.push((format!("--set {text}"), key.trim().into(), value));
        }
        Ok(self)
    }

    /// Sets what a flag would.
    pub fn set_flag(&mut self, name: &str, value: Value) -> Result<()> {
        let flag = flags().find(|flag| flag.name == name).ok_or_else(|| input_error!("no flag --{name} sets a key"))?;
        self.values.push((format!("--{name}"), flag.key.clone(), flag.value_of_typed(value)));
        Ok(())
    }

    /// Sets any dotted key.
    pub fn set_key(&mut self, key: &str, value: Value) {
        self.values.push((format!("--set {key}={value}"), key.into(), value));
    }

    pub(super) fn keys(&self) -> Vec<String> {
        self.values.iter().map(|(_, key, _)| key.clone()).collect()
    }

    /// The study that they state.
    pub fn study(&self) -> Result<Study> {
        self.over(Study::default())
    }

    /// The same, with `otherwise` in place of a study file if none is given.
    pub(super) fn over(&self, otherwise: Study) -> Result<Study> {
        let from_file = self.file.as_ref().map_or(Ok(otherwise), Study::read)?;
        let mut overlays = Table::new();
        // Each is tried alone, so that an error can name it.
        for (name, key, value) in &self.values {
            let mut overlay = setting(key, value.clone());
            anchor(&mut overlay, Path::new(""))?;
            from_file.overlaid(overlay.clone()).map_err(|error| error.about(name))?;
            merge(&mut overlays, overlay);
        }
        let is_of_phantom = overlays.contains_key("phantom");
        let names_discretization = overlays.get("model").is_some_and(|model| model.get("discretization").is_some());
        let mut study = from_file.overlaid(overlays)?;
        // Results write out the voxels that were chosen for them, and a flag that only splines have overrides that too.
        if !names_discretization && from_file.setting_of_splines().is_none() && study.setting_of_splines().is_some() {
            study.model.discretization = DiscretizationChoice::Splines;
        }
        require!(
            !is_of_phantom || study.input.frames.is_empty(),
            "the settings of a phantom mean nothing for a scan's --frames"
        );
        Ok(study)
    }
}

fn flags() -> impl Iterator<Item = Flag> {
    Group::ALL.into_iter().flat_map(Group::flags)
}
