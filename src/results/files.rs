//! Files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use crate::{Error, Result};

/// Writes a file under another name and renames it, so that it is whole or as it was. Makes its folder if need be.
pub(super) fn write_whole(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    let write = || {
        fs::create_dir_all(&folder)?;
        let mut draft = tempfile::Builder::new().make_in(&folder, |draft| File::create_new(draft))?;
        draft.write_all(content.as_ref())?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        sync_folder(&folder)
    };
    write().map_err(Error::writing(path))
}

/// Makes the names in a folder last. Windows cannot open a folder, and some file systems cannot sync one.
pub(super) fn sync_folder(folder: &Path) -> io::Result<()> {
    let Ok(folder) = File::open(Path::new(".").join(folder)) else { return Ok(()) };
    let is_unsupported = |error: &io::Error| matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported);
    folder.sync_all().or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}
