//! What there is to say of the input.

use crate::Result;
use crate::error::require;
use crate::settings::Input;

#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    pub warnings: Vec<String>,
    /// Those of them that only the user can settle, and with which any result may be wrong.
    doubts: Vec<String>,
}

impl Remarks {
    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// It stops a run.
    pub fn doubt(&mut self, doubt: impl Into<String>) {
        let doubt = doubt.into();
        self.warnings.push(doubt.clone());
        self.doubts.push(doubt);
    }

    pub fn append(&mut self, other: Self) {
        self.warnings.extend(other.warnings);
        self.doubts.extend(other.doubts);
    }

    /// The warnings, unless there is a doubt and the user has not vouched for the frames.
    pub fn accepted(self, input: &Input) -> Result<Vec<String>> {
        require!(
            self.doubts.is_empty() || input.keeps_frames,
            "{}. If the frames are right as they are, give --keep-frames",
            self.doubts.join(". Also, ")
        );
        Ok(self.warnings)
    }
}
