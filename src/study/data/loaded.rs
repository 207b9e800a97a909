//! The scan that a study names.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::anatomy::Anatomy;
use super::frames::{Stack, frame_files, read_scan};
use super::images::OF_T1;
use super::{Checksum, Images, Remarks};
use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Format, Image, Mask, Placement, Scan, companions, partner};
use crate::inverse::Journal;
use crate::math::Symmetric;
use crate::study::brain::{Maps, StoredFields};
use crate::study::settings::{Input, Phantom, Source, Study};

/// A scan, and what is known of its origin.
#[derive(Clone, Debug)]
pub struct Data {
    pub(crate) scan: Scan,
    pub(crate) placement: Placement,
    pub(crate) truth: Option<Maps>,
    /// The phantom that made the scan, with its mesh written out.
    pub(crate) phantom: Option<Phantom>,
    pub(crate) anatomy: Anatomy,
    /// The map of T1 for a conversion, in the mask and the layers around it.
    pub(super) t1: Option<Vec<f64>>,
    /// A region without tracer, whose values the scan holds.
    pub(super) reference: Option<Mask>,
    /// Where the whole frames are, unless the scan was made in memory.
    pub(super) stack: Option<Stack>,
    /// Whether glymph has moved any frame, as it was read or before it was saved.
    pub(crate) is_resampled: bool,
    /// That of the frames, if they are known to hold a concentration.
    pub(crate) unit: Option<String>,
    /// The values in the mask that could be no measurements.
    pub(crate) screened_out: usize,
    pub(crate) files: Vec<Checksum>,
    frame_files: Vec<PathBuf>,
    pub(crate) remarks: Remarks,
    /// Where a calibration notes its progress.
    pub(crate) journal: Option<Arc<Journal>>,
}

impl Data {
    /// The frames as they were read, before any motion is undone or any baseline or window is applied.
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

    /// A phantom's atlas, if it has one.
    pub(crate) fn atlas(&self) -> Result<Option<Image>> {
        self.anatomy.labels.as_ref().map(|labels| self.scan.mask().scatter(&[labels])).transpose()
    }

    /// A phantom's diffusion tensor, if it has one, in MRtrix's layout.
    pub(crate) fn tensor(&self) -> Result<Option<Image>> {
        let mask = self.scan.mask();
        let in_world = |tensors: &Vec<Symmetric>| {
            Vec::from_iter(tensors.iter().map(|tensor| tensor.turned(mask.grid().turn_to_world())))
        };
        self.anatomy.tensors.as_ref().map(|tensors| mask.scatter(&Symmetric::to_lists(&in_world(tensors)))).transpose()
    }

    /// What was doubtful in the files.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    /// A hash of what the choices of a run depend on: the frames, and what makes a tracer of them.
    pub(crate) fn identity(&self, input: &Input) -> String {
        let numbers = self.scan.totals().into_iter().chain(self.scan.times().iter().copied());
        let rounded = String::from_iter(numbers.map(|number| format!("{number:.6e} ")));
        let conversion = (input.change, input.signal, input.tr, input.flip_angle, input.relaxivity);
        hex::encode(&Sha256::digest(format!("{rounded}{conversion:?}"))[..8])
    }
}

impl From<Scan> for Data {
    fn from(scan: Scan) -> Self {
        Self {
            placement: (*scan.mask().grid()).into(),
            scan,
            truth: None,
            phantom: None,
            anatomy: Anatomy::default(),
            t1: None,
            reference: None,
            stack: None,
            unit: None,
            is_resampled: false,
            screened_out: 0,
            files: Vec::new(),
            frame_files: Vec::new(),
            remarks: Remarks::default(),
            journal: None,
        }
    }
}

impl Study {
    /// Reads the study's frames and mask, or makes its phantom if it names no frames.
    pub fn load(&self) -> Result<Data> {
        self.input.check()?;
        let study = if self.model.fields.is_some() { &self.as_predicted()? } else { self };
        let mut images = Images::new(&study.input, None);
        let data = match (&self.input.frames[..], &self.phantom) {
            ([], None) => {
                return Err(input_error!("there are no frames: give --frames and --mask, or try `glymph demo`"));
            }
            ([], Some(phantom)) => {
                let mask = self.input.mask.is_some().then(|| images.mask()).transpose()?;
                let made = phantom.make(mask, &self.mesh)?;
                let phantom = Phantom { mesh_size: Some(made.mesh_size), ..phantom.clone() };
                Data { truth: Some(made.truth), phantom: Some(phantom), anatomy: made.anatomy, ..made.scan.into() }
            }
            _ => {
                let read = read_scan(study, &mut images)?;
                Data {
                    frame_files: read.files,
                    reference: read.reference,
                    stack: Some(read.stack),
                    unit: read.unit,
                    is_resampled: read.is_resampled,
                    screened_out: read.screened_out,
                    ..read.scan.into()
                }
            }
        };
        let t1 = match &self.input.t1 {
            Some(Source::Image(path)) => Some(read_t1(path, data.scan.mask(), &mut images)?),
            _ => None,
        };
        let placement = images.placement.unwrap_or(data.placement);
        Ok(Data { placement, t1, files: images.files, remarks: images.remarks, ..data })
    }

    /// Every file that a run of the study, or of one of its variants, may read.
    pub(crate) fn files_read(&self) -> Result<Vec<PathBuf>> {
        let mut files = self.paths()?;
        if !self.input.frames.is_empty() {
            files.extend(frame_files(self, &mut Vec::new())?);
        }
        let with_others = |path: &PathBuf| {
            [StoredFields::file_in(path)].into_iter().chain(companions(path)).chain(partner(path, Format::Json))
        };
        Ok(files.iter().flat_map(with_others).filter(|file| file.is_file()).collect())
    }

    /// Of the files of its frames.
    pub(crate) fn checksums_of_frames(&self) -> Result<BTreeSet<String>> {
        let files = frame_files(self, &mut Vec::new())?;
        files
            .iter()
            .flat_map(|file| companions(file).into_iter().chain([file.clone()]))
            .map(|file| Ok(Checksum::of(&file)?.sha256))
            .collect()
    }

    /// Changes with the settings, with the content of any file that they name, and with glymph's version; but not with
    /// where those files are.
    pub(crate) fn fingerprint(&self) -> Result<String> {
        let mut hasher = Sha256::new_with_prefix(env!("CARGO_PKG_VERSION"));
        hasher.update(self.with_paths(|_| "file".into())?.to_toml()?);
        for file in self.files_read()? {
            hasher.update(Checksum::of(&file)?.sha256);
        }
        Ok(hex::encode(hasher.finalize()))
    }
}

fn read_t1(path: &Path, mask: &Mask, images: &mut Images) -> Result<Vec<f64>> {
    let image = images.read_over(mask, path, "t1")?;
    require!(image.volumes() == 1, "{}: a map of T1 has one volume, but this has {}", path.display(), image.volumes());
    let measured = images.without_wild(&image.where_positive(), OF_T1, mask, path);
    mask.resample(&measured).map_err(|error| error.about(path.display()))?;
    Ok(mask.with_margin()?.interpolate(&measured).remove(0))
}
