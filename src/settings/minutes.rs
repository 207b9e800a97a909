//! Spans of time as users write them.

use serde::{Deserialize, Serialize};

use crate::error::{input_error, require};
use crate::{Error, Result};

/// From minute `A` to minute `B`, written `A:B`. Minutes count from the series' first frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Minutes([f64; 2]);

impl Minutes {
    /// It may start before the series does.
    pub fn new(start: f64, end: f64) -> Result<Self> {
        require!(
            start.is_finite() && end.is_finite() && start < end,
            "the minutes {start}:{end} must end after they start"
        );
        Ok(Self([start, end]))
    }

    /// Its start and its end.
    pub fn ends(self) -> [f64; 2] {
        self.0
    }
}

impl std::str::FromStr for Minutes {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let ends = text.split_once(':').and_then(|(start, end)| start.trim().parse().ok().zip(end.trim().parse().ok()));
        let (start, end) = ends.ok_or_else(|| input_error!("`{text}` is not a span of minutes, such as 10:30"))?;
        Self::new(start, end)
    }
}

impl std::fmt::Display for Minutes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.0[0], self.0[1])
    }
}

crate::text::named_enum::serde_as_text!(Minutes);
