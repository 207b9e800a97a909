//! The scan that a study names.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::reader::Reader;
use super::{Checksum, Maps, Phantom, Study};
use crate::error::input_error;
use crate::image::{Mask, Scan};
use crate::inverse::Journal;
use crate::{Error, Result};

/// A scan, and what is known of its origin.
#[derive(Clone, Debug)]
pub struct Data {
    pub(super) scan: Scan,
    pub(super) truth: Option<Maps>,
    /// The phantom that made the scan, with its mesh written out.
    pub(super) phantom: Option<Phantom>,
    pub(super) files: Vec<Checksum>,
    frame_files: Vec<PathBuf>,
    pub(super) warnings: Vec<String>,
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
        let (scan, truth, phantom) = match (&self.input.frames[..], self.phantom.clone()) {
            ([], None) => {
                return Err(input_error!("there are no frames: give --frames and --mask, or try `glymph demo`"));
            }
            ([], Some(mut phantom)) => {
                let (scan, truth) =
                    phantom.make(self.input.mask.is_some().then(|| reader.mask(None)).transpose()?, &self.mesh)?;
                (scan, Some(truth), Some(phantom))
            }
            _ => (reader.scan()?, None, None),
        };
        Ok(Data {
            scan,
            truth,
            phantom,
            files: reader.files,
            frame_files: reader.frame_files,
            warnings: reader.warnings,
            journal: None,
        })
    }

    /// Changes with the settings, with any file that they name, and with glymph's version.
    pub(crate) fn fingerprint(&self, data: &Data) -> Result<String> {
        let sources = super::source::Sources::read(&self.model, data.scan.mask())?;
        let mut anonymous = self.clone();
        (anonymous.input.frames, anonymous.input.mask) = (Vec::new(), None);
        let checksums: String = data.files.iter().chain(&sources.files).map(|file| file.sha256.as_str()).collect();
        Ok(crate::text::hexadecimal(&Sha256::digest(
            [env!("CARGO_PKG_VERSION"), &anonymous.to_toml()?, &checksums].concat(),
        )))
    }

    pub(super) fn load_mask(&self) -> Result<Mask> {
        Reader::new(&self.input).mask(None)
    }
}

impl Checksum {
    pub(super) fn of(path: &Path) -> Result<Self> {
        let (mut file, mut hasher) = (std::fs::File::open(path).map_err(Error::at(path))?, Sha256::new());
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = file.read(&mut buffer).map_err(Error::at(path))? {
            hasher.update(&buffer[..count]);
        }
        Ok(Self { path: PathBuf::from(path), sha256: crate::text::hexadecimal(&hasher.finalize()) })
    }
}
