//! What the surface lets through, and what lies around it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::text::named_enum::named_enum;

named_enum! {
    /// Whether tracer enters through the surface.
    pub enum Surface {
        /// Open if the frames up to the last fitted one show tracer around the mask, or entering it; else closed.
        #[default]
        Auto = "auto",
        /// Tracer only leaves, as in the paper.
        Closed = "closed",
        /// The tissue exchanges tracer with its surroundings.
        Open = "open",
    }
}

/// The voxels of the mask that are fluid, and so belong to the surroundings of an open surface.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
#[non_exhaustive]
pub enum Fluid {
    /// `"auto"`: those that fill faster than tissue can.
    #[default]
    Auto,
    /// `"none"`: none, but for the outermost layer if the series holds nothing outside it.
    None,
    /// A path: those that this image marks, on any grid.
    Image(PathBuf),
}

impl From<String> for Fluid {
    fn from(text: String) -> Self {
        match text.to_lowercase().as_str() {
            "auto" => Self::Auto,
            "none" => Self::None,
            _ => Self::Image(text.into()),
        }
    }
}

impl From<Fluid> for String {
    fn from(fluid: Fluid) -> Self {
        match fluid {
            Fluid::Auto => "auto".into(),
            Fluid::None => "none".into(),
            Fluid::Image(path) => path.display().to_string(),
        }
    }
}
