//! One row of a cohort's table.

use crate::Result;
use crate::image::Mask;
use crate::study::data::{Atlas, Checksum, Data, Images, Regions};
use crate::study::outcome::Summary;
use crate::study::settings::Study;

#[derive(Clone)]
pub(crate) struct Subject {
    /// Also that of its folder.
    pub name: String,
    pub group: String,
    /// What its ratio is adjusted for: the animal, if the design is paired, and each covariate.
    pub pair: Option<String>,
    pub covariates: Vec<String>,
    pub study: Study,
}

impl Study {
    /// Without an atlas that serves only for means, and so can change with no new fit.
    pub(crate) fn without_idle_atlas(&self) -> Self {
        let mut study = self.clone();
        if !study.fit.by_region {
            study.input.labels.take_if(|_| study.input.mask.is_some());
            study.input.label_names = None;
            study.input.group_labels = false;
        }
        study
    }
}

impl Subject {
    /// Changes with all that its fields depend on.
    pub fn fingerprint(&self, data: &Data) -> Result<String> {
        self.study.without_idle_atlas().fingerprint(data)
    }

    /// Its regions in the `tissue` of its results, unless their summary has just those.
    pub fn other_regions(&self, summary: &Summary, tissue: &Mask) -> Result<Option<Regions>> {
        let [now, then] = [&self.study.input, &summary.settings.input];
        let files = now.labels.iter().chain(&now.label_names);
        let checksums: Vec<Checksum> = files.map(|path| Checksum::of(path)).collect::<Result<_>>()?;
        let is_same = (&now.labels, &now.label_names, now.group_labels)
            == (&then.labels, &then.label_names, then.group_labels)
            && checksums.iter().all(|checksum| summary.inputs.contains(checksum));
        if is_same || self.study.fit.by_region {
            return Ok(None);
        }
        let mut images = Images::new(now, Some(self.study.load()?.placement));
        Regions::new(Atlas::read(&mut images, tissue, None)?.as_ref(), tissue, false).map(Some)
    }
}
