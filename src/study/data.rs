//! The scan that a study names.

use std::io::Read;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::{Checksum, Input, Maps, Phantom, Study};
use crate::error::{input_error, require, require_positive};
use crate::image::{Image, Mask, Scan};
use crate::{Error, Result};

/// A scan, and what is known of its origin.
#[derive(Clone, Debug)]
pub struct Data {
    pub(super) scan: Scan,
    pub(super) truth: Option<Maps>,
    /// The phantom that made the scan, with its mesh written out.
    pub(super) phantom: Option<Phantom>,
    pub(super) files: Vec<Checksum>,
    pub(super) warnings: Vec<String>,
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

    /// What was doubtful in the files.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl From<Scan> for Data {
    fn from(scan: Scan) -> Self {
        Self { scan, truth: None, phantom: None, files: Vec::new(), warnings: Vec::new() }
    }
}

impl Study {
    /// Reads the study's frames and mask, or makes its phantom if it names no frames.
    pub fn load(&self) -> Result<Data> {
        let mut reader = Reader { input: &self.input, files: Vec::new(), warnings: Vec::new() };
        let (scan, truth, phantom) = match (&self.input.frames[..], self.phantom.clone()) {
            ([], None) => {
                return Err(input_error!("there are no frames: give --frames and --mask, or try `glymph demo`"));
            }
            ([], Some(mut phantom)) => {
                let (scan, truth) =
                    phantom.make(self.input.mask.is_some().then(|| reader.mask()).transpose()?, &self.mesh)?;
                (scan, Some(truth), Some(phantom))
            }
            _ => (reader.scan()?, None, None),
        };
        Ok(Data { scan, truth, phantom, files: reader.files, warnings: reader.warnings })
    }

    pub(super) fn load_mask(&self) -> Result<Mask> {
        Reader { input: &self.input, files: Vec::new(), warnings: Vec::new() }.mask()
    }
}

struct Reader<'a> {
    input: &'a Input,
    files: Vec<Checksum>,
    warnings: Vec<String>,
}

impl Reader<'_> {
    fn image(&mut self, path: &Path) -> Result<Image> {
        let image = Image::read_with(path, self.input.voxel_size)?;
        self.files.push(Checksum::of(path)?);
        self.warnings.extend_from_slice(image.warnings());
        Ok(image)
    }

    fn mask(&mut self) -> Result<Mask> {
        let path = self.input.mask.as_ref().ok_or_else(|| input_error!("there is no mask: give --mask"))?;
        Mask::from_image(&self.image(path)?).map_err(|error| error.about(path.display()))
    }

    fn scan(&mut self) -> Result<Scan> {
        let Input { frames: paths, interval, times, .. } = self.input;
        let mask = self.mask()?;
        let (mut frames, mut stated) = (Vec::new(), None);
        for path in paths {
            let image = self.image(path)?;
            frames.extend(mask.gather(&image).map_err(|error| error.about(path.display()))?);
            stated = image.interval().filter(|_| paths.len() == 1);
        }
        require!(
            interval.is_none() || times.is_none(),
            "give either the interval or the times of the frames, not both"
        );
        let times = match (times, interval.or(stated)) {
            (Some(times), _) => times.clone(),
            (None, Some(interval)) => {
                require_positive("the interval", interval)?;
                (0..frames.len()).map(|frame| frame as f64 * interval).collect()
            }
            (None, None) if frames.len() == 1 => vec![0.0],
            (None, None) => {
                let first = paths[0].display();
                return Err(input_error!(
                    "{first} does not say how far apart its frames are: give --interval, in minutes"
                ));
            }
        };
        Scan::from_lists(mask, frames, times)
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
