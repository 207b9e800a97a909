//! The names in a folder of results that more than one part needs to know.

use crate::field::Field;

pub(super) const SUMMARY: &str = "summary.json";
pub(super) const STUDY: &str = "study.toml";
pub(super) const REPORT: &str = "report.html";
pub(super) const PLOTS: &str = "plots";

// The stems of images.
pub(super) const MEASURED: &str = "measured";
pub(super) const PREDICTED: &str = "predicted";
pub(super) const TISSUE: &str = "tissue";
pub(super) const FLUID: &str = "fluid";
pub(super) const PECLET: &str = "peclet";

pub(super) fn image_file(stem: &str) -> String {
    format!("{stem}.nii.gz")
}

/// What a map says of its field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aspect {
    Value,
    Deviation,
    VarianceReduction,
    /// The value that made a phantom.
    Truth,
}

impl Aspect {
    /// The stem of the map's file, which also names its array in VTK.
    pub fn stem(self, field: Field) -> String {
        let key = field.key();
        match self {
            Self::Value => key.into(),
            Self::Deviation => format!("{key}_deviation"),
            Self::VarianceReduction => format!("{key}_variance_reduction"),
            Self::Truth => format!("true_{key}"),
        }
    }
}
