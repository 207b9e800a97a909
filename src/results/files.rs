//! Files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use crate::{Error, Result};

/// Writes a file under another name and renames it, so that it is whole or as it was. Makes its folder if need be.
pub(super) fn write_whole(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let draft = path.with_added_extension("partial");
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = File::create(&draft)?;
        file.write_all(content.as_ref())?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        path.parent().map_or(Ok(()), sync_folder)
    };
    write().inspect_err(|_| drop(fs::remove_file(&draft))).map_err(Error::at(path))
}

/// Makes the names in a folder last. Windows cannot open a folder, and some file systems cannot sync one.
pub(super) fn sync_folder(folder: &Path) -> io::Result<()> {
    let Ok(folder) = File::open(Path::new(".").join(folder)) else { return Ok(()) };
    let is_unsupported = |error: &io::Error| matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported);
    folder.sync_all().or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}
