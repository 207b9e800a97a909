//! Whether a run can be trusted, in one word.

use serde::{Deserialize, Serialize};

use crate::text::named_enum::named_enum;

named_enum! {
    /// How far a run can be trusted: the gravest of its [`Reason`]s.
    pub enum Status {
        /// Nothing speaks against it.
        #[default]
        Pass = "pass",
        /// Some of its numbers need the care that its reasons describe.
        Warn = "warn",
        /// Its numbers do not describe the tissue.
        Fail = "fail",
    }
}

/// Why a run does not pass.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reason {
    /// How grave it is.
    pub status: Status,
    /// What was found, its likely cause, and what to do.
    pub text: String,
}

impl Reason {
    pub(crate) fn warning(text: String) -> Self {
        Self { status: Status::Warn, text }
    }

    pub(crate) fn failure(text: String) -> Self {
        Self { status: Status::Fail, text }
    }
}
