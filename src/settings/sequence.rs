//! What the frames of a raw series hold.

use crate::text::named_enum::named_enum;

named_enum! {
    /// A signal that can be converted to a concentration.
    pub enum Sequence {
        /// A spoiled gradient echo in its steady state, with a short echo time.
        #[default]
        Spgr = "spgr",
        /// A map of T1 in each frame.
        T1Maps = "t1" | "t1-maps",
    }
}

named_enum! {
    /// The unit of T1.
    pub enum T1Unit {
        /// Brain tissue has about 1000.
        #[default]
        Milliseconds = "ms",
        /// About 1.
        Seconds = "s",
    }
}

impl T1Unit {
    pub(crate) fn in_seconds(self) -> f64 {
        match self {
            Self::Milliseconds => 1e-3,
            Self::Seconds => 1.0,
        }
    }
}
