//! What identifies a file.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::files;
use crate::{Error, Result};

/// A file, and the hash of its bytes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Checksum {
    /// The file.
    pub path: PathBuf,
    /// SHA-256, in hexadecimal.
    pub sha256: String,
}

impl Checksum {
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let (mut file, _) = files::open(path).map_err(Error::at(path))?;
        let mut hasher = Sha256::new();
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = file.read(&mut buffer).map_err(Error::at(path))? {
            hasher.update(&buffer[..count]);
        }
        Ok(Self { path: path.into(), sha256: hex::encode(hasher.finalize()) })
    }
}
