//! The files of a scanner's folder that was prepared.

use std::fs;
use std::path::Path;

use super::folder::Folder;
use super::layout::Layout;
use super::names::{PLOTS, SUMMARY};
use super::page::{Page, Section};
use crate::settings::Study;
use crate::study::Preparation;
use crate::text::file_name;
use crate::{Error, Result};

impl Folder {
    pub(crate) fn claim_for_preparation(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, Layout::Preparation)
    }

    /// Prepares the scan that a study names, and saves that with its page and with the study that runs on it.
    pub(crate) fn prepare(self, asked: &Study) -> Result<Preparation> {
        let stage = self.stage();
        let preparation = Preparation::new(asked, &stage)?;
        let study = preparation.study(asked, self.path())?;
        self.stage_study(&study)?;
        let figure = |(caption, name): &(String, String)| {
            let path = stage.join(PLOTS).join(name);
            Ok((caption.clone(), fs::read_to_string(&path).map_err(Error::at(&path))?))
        };
        let subject = asked.input.subject.clone().unwrap_or_else(|| file_name(&asked.input.frames[0]));
        let page = Page {
            title: format!("Preparation of {subject}"),
            warnings: preparation.warnings.clone(),
            sections: vec![
                Section { findings: preparation.findings.clone(), ..Section::new("What was found") },
                Section {
                    note: "Check each picture before you calibrate. The outline should follow the brain, and the labels its anatomy.",
                    figures: preparation.pictures.iter().map(figure).collect::<Result<_>>()?,
                    ..Section::new("Each step")
                },
            ],
            version: env!("CARGO_PKG_VERSION"),
            study,
            ..Page::default()
        };
        page.write(&stage)?;
        self.commit(&preparation)?;
        Ok(preparation)
    }
}

impl Preparation {
    /// Whether a folder holds one, of whatever study.
    pub(crate) fn is_in(folder: &Path) -> bool {
        matches!(Layout::of_results(folder), Some(Layout::Preparation))
    }

    /// That in a folder, if it is whole and was made for this study.
    pub(crate) fn stored(folder: &Path, asked: &Study) -> Option<Self> {
        let index = folder.join(SUMMARY);
        let stored: Self = serde_json::from_slice(&fs::read(&index).ok()?).ok()?;
        let is_whole = super::layout::listed(&index).iter().all(|file| folder.join(file).is_file());
        (is_whole && stored.fingerprint == Self::fingerprint(asked).ok()?).then_some(stored)
    }
}
