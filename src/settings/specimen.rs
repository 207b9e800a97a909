//! What was imaged.

use crate::text::named_enum::named_enum;

named_enum! {
    /// What may be assumed of the images.
    pub enum Specimen {
        /// A head: it may move, its mask may be off and may hold fluid, and its values are those of tissue.
        #[default]
        Brain = "brain",
        /// Anything else, such as a gel. Every guess comes from the frames, a flow passes through the surface, and the
        /// specimen goes on beyond the image's edge.
        Generic = "generic",
    }
}

impl Specimen {
    pub(crate) fn is_brain(&self) -> bool {
        *self == Self::Brain
    }
}
