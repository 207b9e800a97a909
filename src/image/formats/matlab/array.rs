//! An array that a MATLAB file lists, whatever its version.

use std::io::Read;

use crate::Result;
use crate::error::require;
use crate::image::formats::voxels::Encoding;

/// The deepest nesting of structs and cells, and the most members in one file.
const MAX_DEPTH: usize = 32;
const MAX_MEMBERS: usize = 100_000;

/// Real numbers, with the first axis fastest.
pub(super) struct Array {
    /// As MATLAB would address it, such as `scan.frames` or `runs(2).mask`.
    pub name: String,
    pub extents: Vec<usize>,
    pub encoding: Encoding,
    pub open: Box<dyn FnOnce() -> Result<Box<dyn Read>>>,
}

/// The arrays found so far. It ends the search of a file that leads on without end.
#[derive(Default)]
pub(super) struct Listing {
    pub arrays: Vec<Array>,
    /// The names of complex images, which are not read.
    pub complex: Vec<String>,
    members: usize,
}

impl Listing {
    pub fn count_member(&mut self, depth: usize) -> Result<()> {
        self.members += 1;
        require!(
            depth <= MAX_DEPTH && self.members <= MAX_MEMBERS,
            "it has over {MAX_MEMBERS} members, or nests them over {MAX_DEPTH} deep: save the image on its own"
        );
        Ok(())
    }
}
