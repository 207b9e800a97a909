//! Where a field comes from: a number, an image, a rule or an earlier result.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use toml::Value;

use crate::error::input_error;
use crate::text::named_enum::named_enum;
use crate::{Error, Point, Result};

/// The origin of one field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
#[non_exhaustive]
pub enum Source {
    /// `"none"`: the term is left out of the equation.
    Absent,
    /// A number: the same value everywhere.
    Uniform(f64),
    /// Three numbers: the same velocity everywhere, along the world's axes.
    Vector(Point),
    /// A path: an image in the units of the results, on any grid.
    Image(PathBuf),
    /// `"finite-differences"`: a velocity from the frames themselves.
    FiniteDifferences,
}

named_enum! {
    /// The unit of a map of the apparent diffusion coefficient.
    pub enum AdcUnit {
        /// mm²/s: brain tissue is about 0.0007.
        #[default]
        SquareMillimetresPerSecond = "mm2/s",
        /// µm²/ms, or 10⁻³ mm²/s: about 0.7.
        SquareMicronsPerMillisecond = "um2/ms",
        /// µm²/s, or 10⁻⁶ mm²/s: about 700.
        SquareMicronsPerSecond = "um2/s",
        /// m²/s: about 7·10⁻¹⁰.
        SquareMetresPerSecond = "m2/s",
    }
}

named_enum! {
    /// How a program stores the six components of a diffusion tensor.
    pub enum TensorLayout {
        /// xx, yy, zz, xy, xz, yz, along the world's axes.
        #[default]
        Mrtrix = "mrtrix",
        /// xx, xy, xz, yy, yz, zz, along the image's own axes, with the first reversed if they are right-handed.
        Fsl = "fsl",
        /// As `dipy_fit_dti` writes: along the image's own axes, in FSL's order, or in NIfTI's if the file states it.
        Dipy = "dipy",
        /// NIfTI's order xx, xy, yy, xz, yz, zz, along the image's own axes. It is also dipy's `lower_triangular`.
        Ants = "ants" | "nifti",
    }
}

named_enum! {
    /// A half of the brain: what lies beyond its centroid along one of the world's axes.
    pub enum Side {
        /// Towards +z, which NIfTI calls superior.
        #[default]
        Dorsal = "dorsal",
        /// Towards −z.
        Ventral = "ventral",
        /// Towards +y.
        Anterior = "anterior",
        /// Towards −y.
        Posterior = "posterior",
        /// Towards +x.
        Right = "right",
        /// Towards −x.
        Left = "left",
    }
}

impl Source {
    pub(crate) fn from_text(text: &str) -> Self {
        match text.to_lowercase().replace('_', "-").as_str() {
            "none" => Self::Absent,
            "finite-differences" => Self::FiniteDifferences,
            _ => Self::Image(text.into()),
        }
    }
}

impl TryFrom<Value> for Source {
    type Error = Error;

    fn try_from(value: Value) -> Result<Self> {
        let source = match value {
            Value::String(text) => Ok(Self::from_text(&text)),
            Value::Array(_) => value.try_into().map(Self::Vector),
            _ => value.try_into().map(Self::Uniform),
        };
        source
            .map_err(|_| input_error!("a field is a number, a vector, an image's path, `none` or `finite-differences`"))
    }
}

impl From<Source> for Value {
    fn from(source: Source) -> Self {
        match source {
            Source::Absent => "none".into(),
            Source::Uniform(value) => value.into(),
            Source::Vector(vector) => vector.to_vec().into(),
            Source::Image(path) => path.display().to_string().into(),
            Source::FiniteDifferences => "finite-differences".into(),
        }
    }
}

impl AdcUnit {
    pub(crate) fn in_square_millimetres_per_second(self) -> f64 {
        match self {
            Self::SquareMillimetresPerSecond => 1.0,
            Self::SquareMicronsPerMillisecond => 1e-3,
            Self::SquareMicronsPerSecond => 1e-6,
            Self::SquareMetresPerSecond => 1e6,
        }
    }
}

impl Side {
    /// Along the world's axes.
    pub(crate) fn direction(self) -> Point {
        match self {
            Self::Dorsal => [0.0, 0.0, 1.0],
            Self::Ventral => [0.0, 0.0, -1.0],
            Self::Anterior => [0.0, 1.0, 0.0],
            Self::Posterior => [0.0, -1.0, 0.0],
            Self::Right => [1.0, 0.0, 0.0],
            Self::Left => [-1.0, 0.0, 0.0],
        }
    }
}
