//! One row of a cohort's table.

use crate::Result;
use crate::anatomy::{Atlas, Regions};
use crate::image::Mask;
use crate::input::{Checksum, Images};
use crate::settings::{Input, Study};
use crate::study::outcome::Summary;
use crate::text::file_name;

#[derive(Clone)]
pub(crate) struct Subject {
    /// Also that of its folder.
    pub name: String,
    pub group: String,
    /// Of each factor, if those make the groups.
    pub levels: Vec<String>,
    /// What its ratio is adjusted for: the animal, if the design is paired, and each covariate.
    pub pair: Option<String>,
    pub covariates: Vec<String>,
    pub study: Study,
    /// Those of its preparation.
    pub warnings: Vec<String>,
}

impl Study {
    /// Without an atlas that serves only for means, and so can change with no new fit.
    pub(crate) fn without_idle_atlas(&self) -> Self {
        let mut study = self.clone();
        study.input.template_map = None;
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
    pub fn fingerprint(&self) -> Result<String> {
        self.study.without_idle_atlas().fingerprint()
    }

    /// Its regions in the `tissue` of its results, unless their summary has just those; and what speaks against them.
    pub fn other_regions(&self, summary: &Summary, tissue: &Mask) -> Result<Option<(Regions, Option<String>)>> {
        let [now, then] = [&self.study.input, &summary.settings.input];
        let files = now.labels.iter().chain(&now.label_names);
        let checksums: Vec<Checksum> = files.map(|path| Checksum::of(path)).collect::<Result<_>>()?;
        let was_read = |checksum: &Checksum| summary.inputs.iter().any(|input| input.sha256 == checksum.sha256);
        let kind =
            |input: &Input| (input.labels.as_deref().map(file_name), input.label_names.is_some(), input.group_labels);
        let is_same = kind(now) == kind(then) && checksums.iter().all(was_read);
        if is_same || self.study.fit.by_region {
            return Ok(None);
        }
        let data = self.study.load()?;
        let atlas = Atlas::read(&mut Images::new(now, Some(data.placement)), tissue, None)?;
        let doubt = atlas.as_ref().and_then(|atlas| atlas.doubt(&data.scan));
        Ok(Some((Regions::new(atlas.as_ref(), tissue, false)?, doubt)))
    }
}
