//! The scan that a study names.

use std::path::PathBuf;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::reader::Reader;
use super::{Checksum, Sources};
use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Mask, Scan};
use crate::inverse::Journal;
use crate::study::brain::Maps;
use crate::study::settings::{Phantom, Study};

/// A scan, and what is known of its origin.
#[derive(Clone, Debug)]
pub struct Data {
    pub(crate) scan: Scan,
    pub(crate) truth: Option<Maps>,
    /// The phantom that made the scan, with its mesh written out.
    pub(crate) phantom: Option<Phantom>,
    pub(crate) files: Vec<Checksum>,
    frame_files: Vec<PathBuf>,
    pub(crate) warnings: Vec<String>,
    /// Where a calibration notes its progress.
    pub(crate) journal: Option<Arc<Journal>>,
}

impl Data {
    /// The frames, before any baseline or window is applied.
    pub fn scan(&self) -> &Scan {
        &self.scan
    }

    /// The true fields, if this is a phantom.
    pub fn truth(&self) -> Option<&Maps> {
        self.truth.as_ref()
    }

    /// The files of the frames, in the order used.
    pub fn frame_files(&self) -> &[PathBuf] {
        &self.frame_files
    }

    /// What was doubtful in the files.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The whole series, less the study's baseline.
    pub(crate) fn less_baseline(&self, study: &Study) -> Result<Scan> {
        require!(
            study.input.baseline.is_some() || study.input.change == Default::default(),
            "a percent change needs --baseline"
        );
        study
            .input
            .baseline
            .map_or(Ok(self.scan.clone()), |baseline| self.scan.clone().subtract_baseline(baseline, study.input.change))
    }
}

impl From<Scan> for Data {
    fn from(scan: Scan) -> Self {
        Self {
            scan,
            truth: None,
            phantom: None,
            files: Vec::new(),
            frame_files: Vec::new(),
            warnings: Vec::new(),
            journal: None,
        }
    }
}

impl Study {
    /// Reads the study's frames and mask, or makes its phantom if it names no frames.
    pub fn load(&self) -> Result<Data> {
        let mut reader = Reader::new(&self.input);
        let data = match (&self.input.frames[..], &self.phantom) {
            ([], None) => {
                return Err(input_error!("there are no frames: give --frames and --mask, or try `glymph demo`"));
            }
            ([], Some(phantom)) => {
                let mask = self.input.mask.is_some().then(|| reader.mask(None)).transpose()?;
                let made = phantom.make(mask, &self.mesh)?;
                let phantom = Phantom { mesh_size: Some(made.mesh_size), ..phantom.clone() };
                Data { truth: Some(made.truth), phantom: Some(phantom), ..made.scan.into() }
            }
            _ => reader.scan()?.into(),
        };
        Ok(Data { files: reader.files, frame_files: reader.frame_files, warnings: reader.warnings, ..data })
    }

    /// Changes with the settings, with any file that they name, and with glymph's version.
    pub(crate) fn fingerprint(&self, data: &Data) -> Result<String> {
        Sources::read_stored(&self.model)?;
        let sources = Sources::files(&self.model)?;
        let mut anonymous = self.clone();
        anonymous.input.frames.clear();
        anonymous.input.mask = None;
        let checksums: String = data.files.iter().chain(&sources).map(|file| file.sha256.as_str()).collect();
        Ok(crate::text::hexadecimal(&Sha256::digest(
            [env!("CARGO_PKG_VERSION"), &anonymous.to_toml()?, &checksums].concat(),
        )))
    }

    pub(crate) fn load_mask(&self) -> Result<Mask> {
        Reader::new(&self.input).mask(None)
    }
}
