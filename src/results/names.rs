//! The names in a folder of results that more than one part needs to know.

use crate::field::AnyField;

pub(super) const SUMMARY: &str = "summary.json";
pub(super) const STUDY: &str = "study.toml";
pub(super) const REPORT: &str = "report.html";
pub(super) const PLOTS: &str = "plots";
pub(super) const INPUTS: &str = "inputs";
pub(super) const VTK: &str = "vtk";
pub(super) const TRACKS: &str = "pathlines.tck";
pub(super) const REGIONS: &str = "regions.csv";
pub(super) const CORRELATIONS: &str = "correlations.csv";
pub(super) const CONCENTRATION_TIMES: &str = "concentration.json";

pub(super) const REGION_VALUES: &str = "region_values.csv";
pub(super) const REGION_TRACER: &str = "region_tracer.csv";

// Of a cohort.
pub(super) const SUBJECTS: &str = "subjects.csv";
pub(super) const SUBJECT_VALUES: &str = "subject_values.csv";
pub(super) const EFFECTS: &str = "effects.csv";
pub(super) const COVARIATES: &str = "covariates.csv";
pub(super) const CURVES: &str = "curves.csv";
pub(super) const MAPS: &str = "maps";
pub(super) const SHARED: &str = "shared.toml";

// Of a registration.
pub(super) const SERIES_TIMES: &str = "series.json";
pub(super) const MOTION: &str = "motion.csv";

// Of a preparation. The first is its folder within that of a cohort's subject.
pub(super) const PREPARED: &str = "prepared";
pub(super) const TRANSFORMS: &str = "transforms";

// Of a comparison. The last is the folder of each run's spline fields.
pub(super) const TABLE: &str = "table.csv";
pub(super) const HISTORY: &str = "history.csv";
pub(super) const FRAMES: &str = "frames.csv";
pub(super) const STORED: &str = "fields";

// The stems of images.
pub(super) const MEASURED: &str = "measured";
pub(super) const PREDICTED: &str = "predicted";
pub(super) const TISSUE: &str = "tissue";
pub(super) const FLUID: &str = "fluid";
pub(super) const PECLET: &str = "peclet";
pub(super) const TIME_TO_PEAK: &str = "time_to_peak";
pub(super) const PEAK: &str = "peak";
pub(super) const AREA: &str = "area_under_curve";
pub(super) const FSL_VELOCITY: &str = "velocity_fsl";
pub(super) const VELOCITY_BEFORE: &str = "velocity_before";
pub(super) const DIVERGENCE_BEFORE: &str = "divergence_before";
pub(super) const DIVERGENCE_AFTER: &str = "divergence_after";
pub(super) const CONCENTRATION: &str = "concentration";
pub(super) const SERIES: &str = "series";
pub(super) const MASK: &str = "mask";
pub(super) const ANATOMY: &str = "anatomy";
pub(super) const T1: &str = "t1";
pub(super) const LABELS: &str = "labels";
pub(super) const TENSOR: &str = "tensor";

pub(super) fn image_file(stem: &str) -> String {
    format!("{stem}.nii.gz")
}

/// What a map says of its field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aspect {
    Value,
    Deviation,
    VarianceReduction,
    /// The value in each epoch.
    Epochs,
    /// The value that made a phantom.
    Truth,
}

impl Aspect {
    /// The stem of the map's file, which also names its array in VTK.
    pub fn stem(self, field: impl Into<AnyField>) -> String {
        let field = field.into();
        let key = field.key();
        match self {
            Self::Value => key.into(),
            Self::Deviation => format!("{key}_deviation"),
            Self::VarianceReduction => format!("{key}_variance_reduction"),
            Self::Epochs => format!("{key}_epochs"),
            Self::Truth => format!("true_{key}"),
        }
    }
}
