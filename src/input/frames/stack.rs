//! The frames' files in the order of time, to be read once more.

use std::path::PathBuf;

use crate::Result;
use crate::error::input_error;
use crate::image::{Image, Placement, Volumes};

#[derive(Clone, Debug)]
pub(crate) struct Stack {
    pub(super) variable: Option<String>,
    pub(super) placement: Placement,
    pub(super) paths: Vec<PathBuf>,
    /// For each frame, which of the files' volumes it is.
    pub(super) order: Vec<usize>,
}

impl Stack {
    /// Hands over each whole frame with its number.
    pub fn for_each(&self, mut take: impl FnMut(usize, Image) -> Result<()>) -> Result<()> {
        let mut volume = 0;
        for path in &self.paths {
            let mut volumes = Volumes::open(path, self.variable.as_deref())?;
            self.placement.place(&mut volumes)?;
            volumes.map(|image| {
                let index = self.order.iter().position(|&other| other == volume);
                volume += 1;
                take(1 + index.ok_or_else(|| input_error!("it has changed since it was first read"))?, image)
            })?;
        }
        Ok(())
    }
}
