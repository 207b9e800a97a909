//! What the name of a file says of its content.

use std::path::{Path, PathBuf};

use crate::files;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Nifti,
    /// The two files of a NIfTI or Analyze pair.
    Header,
    Voxels,
    Mgh,
    Nrrd,
    Matlab,
    Json,
    /// What else converters and laboratories leave beside images.
    Accessory,
}

#[derive(Debug)]
pub(crate) struct FileName {
    /// The path without its ending, which all files of one image share.
    pub stem: PathBuf,
    pub format: Option<Format>,
    pub is_packed: bool,
}

impl FileName {
    /// Endings count in any letter case, gzipped or not.
    pub fn of(path: &Path) -> Self {
        let is_packed = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gz"));
        let unpacked = if is_packed { path.with_extension("") } else { path.to_owned() };
        let ending = unpacked.extension().unwrap_or_default().to_ascii_lowercase();
        let format = match ending.to_str().unwrap_or_default() {
            "nii" => Some(Format::Nifti),
            "hdr" => Some(Format::Header),
            "img" => Some(Format::Voxels),
            "mgh" | "mgz" => Some(Format::Mgh),
            "nrrd" | "nhdr" => Some(Format::Nrrd),
            "mat" => Some(Format::Matlab),
            "json" => Some(Format::Json),
            "raw" | "bval" | "bvec" | "txt" | "csv" | "tsv" | "toml" | "log" | "md" => Some(Format::Accessory),
            _ => None,
        };
        let stem = if format.is_some() { unpacked.with_extension("") } else { unpacked };
        Self { stem, format, is_packed: is_packed || ending == "mgz" }
    }
}

/// The file of this format that has the stem of `path`; of several, one that is packed if `path` is.
pub(crate) fn partner(path: &Path, format: Format) -> Option<PathBuf> {
    let own = FileName::of(path);
    let named = files::beside(path).into_iter().map(|other| (FileName::of(&other), other));
    let matching = named.filter(|(name, _)| name.format == Some(format) && name.stem == own.stem);
    matching.map(|(name, other)| (name.is_packed != own.is_packed, other)).min().map(|(_, other)| other)
}
