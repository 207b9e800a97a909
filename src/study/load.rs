//! The first stage: from the files that a study names to its data.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::Result;
use crate::error::{input_error, require};
use crate::files::is_file;
use crate::image::{Format, Mask, companions, partner};
use crate::input::OF_T1;
use crate::input::{Checksum, Data, Images};
use crate::input::{frame_files, read_scan};
use crate::preprocess::screened;
use crate::settings::{Phantom, Source, Study};
use crate::stored::StoredFields;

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
            _ => read_and_screen(study, &mut images)?,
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
        Ok(files.iter().flat_map(with_others).filter(|file| is_file(file)).collect())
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

fn read_and_screen(study: &Study, images: &mut Images) -> Result<Data> {
    let read = read_scan(study, images)?;
    let missing = read.scan.on(&read.brain).missing();
    let mut scan = read.scan;
    if study.input.checks_head() {
        scan = screened(scan, &read.brain, &study.input, read.unit.is_some(), &mut images.remarks.warnings)?;
    }
    Ok(Data {
        frame_files: read.files,
        reference: read.reference,
        stack: Some(read.stack),
        unit: read.unit,
        is_resampled: read.is_resampled,
        screened_out: scan.on(&read.brain).missing() - missing,
        ..scan.narrowed_to(&read.brain).into()
    })
}

fn read_t1(path: &Path, mask: &Mask, images: &mut Images) -> Result<Vec<f64>> {
    let image = images.read_over(mask, path, "t1")?;
    require!(image.volumes() == 1, "{}: a map of T1 has one volume, but this has {}", path.display(), image.volumes());
    let measured = images.without_wild(&image.where_positive(), OF_T1, mask, path);
    mask.resample(&measured).map_err(|error| error.about(path.display()))?;
    Ok(mask.with_margin()?.interpolate(&measured).remove(0))
}
