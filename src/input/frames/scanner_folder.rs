//! Folders as a scanner leaves them, which only `prepare` reads.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

/// What `prepare` needs.
pub(crate) const INSTALL: &str = "the Python package with its scanner tools: pip install 'glymph[scanner]'";

/// A folder is judged by at most so many of its entries.
const MOST_ENTRIES: usize = 500;

/// A DICOM file has these letters after a preamble of so many bytes.
const DICOM: (usize, &[u8]) = (128, b"DICM");

/// The name of its format, if it is such a folder.
pub(super) fn format_of(folder: &Path) -> Option<&'static str> {
    let mut waiting = vec![folder.to_owned()];
    for _ in 0..MOST_ENTRIES {
        let path = waiting.pop()?;
        match fs::read_dir(&path) {
            Ok(entries) => waiting.extend(entries.flatten().take(MOST_ENTRIES).map(|entry| entry.path())),
            Err(_) if ["2dseq", "acqp", "visu_pars"].iter().any(|name| path.ends_with(name)) => {
                return Some("ParaVision");
            }
            Err(_) if path.is_file() && is_dicom(&path) => return Some("DICOM"),
            Err(_) => {}
        }
    }
    None
}

fn is_dicom(path: &Path) -> bool {
    let mut start = [0; DICOM.0 + DICOM.1.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start.ends_with(DICOM.1)
}
