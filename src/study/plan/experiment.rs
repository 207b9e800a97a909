//! The part of the data that a run works on.

use super::Window;
use crate::Result;
use crate::image::Mask;
use crate::study::data::{Checksum, Data, Regions, Sources};
use crate::study::settings::{Detail, Study};

/// The frames of the window, and all else that a study names, read and checked before any long work.
pub(crate) struct Experiment<'a> {
    pub data: &'a Data,
    pub window: Window,
    pub sources: Sources,
    pub regions: Regions,
}

impl<'a> Experiment<'a> {
    pub fn new(study: &Study, data: &'a Data) -> Result<Self> {
        let window = Window::new(study, data)?;
        let sources = Sources::read(&study.model, window.scan.mask())?;
        let regions = Regions::read(&study.input, window.scan.mask())?;
        study.model.detail.map_or(Ok(()), Detail::check)?;
        Ok(Self { data, window, sources, regions })
    }

    pub fn mask(&self) -> &Mask {
        self.window.scan.mask()
    }

    pub fn files(&self) -> Vec<Checksum> {
        [&self.data.files[..], &self.sources.files, &self.regions.files].concat()
    }

    /// The study of this one run, with what was detected here written out.
    pub fn written_into(&self, study: &Study) -> Study {
        let mut written = Study { phantom: self.data.phantom.clone(), compare: None, ..study.clone() };
        written.input.window = Some(self.window.range);
        written
    }
}
