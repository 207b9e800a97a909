//! The unit in which a reader counts time.

use super::number;

/// Beyond this many minutes, a reader counts in hours.
const LONG: f64 = 360.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TimeUnit {
    Minute,
    Hour,
}

impl TimeUnit {
    /// For a span of this many minutes.
    pub fn for_span(minutes: f64) -> Self {
        if minutes > LONG { Self::Hour } else { Self::Minute }
    }

    pub fn name(self) -> &'static str {
        if self == Self::Hour { "hour" } else { "minute" }
    }

    /// How many of it there are in these minutes.
    pub fn count(self, minutes: f64) -> f64 {
        if self == Self::Hour { minutes / 60.0 } else { minutes }
    }

    /// Such as `4.5 hours`.
    pub fn span(self, minutes: f64) -> String {
        format!("{} {}s", number(self.count(minutes)), self.name())
    }
}
