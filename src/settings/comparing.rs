//! The table `[compare]`.

use serde::{Deserialize, Serialize};
use toml::Table;

use super::discretization::DiscretizationChoice;
use super::lists::one_or_more;
use super::phantom::Case;
use crate::optimize::Method;
use crate::text::named_enum::named_enum;
use crate::transport::Form;

named_enum! {
    /// What each run of a comparison does.
    pub enum Task {
        /// A calibration.
        #[default]
        Calibrate = "calibrate",
        /// A forward run, in which a blow-up is a finding.
        Simulate = "simulate",
    }
}

named_enum! {
    /// Which terms a model has beside clearance.
    pub enum Terms {
        /// Diffusion and advection.
        #[default]
        Full = "full",
        /// No velocity.
        DiffusionOnly = "diffusion-only",
        /// No diffusivity.
        AdvectionOnly = "advection-only",
    }
}

named_enum! {
    /// The size of a benchmark problem, by the elements that fill its mask; or of a bath with real noise, regions or
    /// a tensor, by its voxels.
    pub enum Size {
        /// 400 elements, or voxels of 0.6 mm.
        #[default]
        Small = "small",
        /// 1,600 elements, or voxels of 0.4 mm.
        Medium = "medium",
        /// 6,400 elements, or voxels of 0.3 mm.
        Large = "large",
    }
}

/// The runs of `compare`: every combination of these lists. With none, the four forms.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Comparing {
    /// What each run does.
    pub task: Task,
    /// Phantoms, each a problem of its own.
    #[serde(deserialize_with = "one_or_more")]
    pub cases: Vec<Case>,
    /// Their sizes.
    #[serde(deserialize_with = "one_or_more")]
    pub sizes: Vec<Size>,
    /// Splines and voxels.
    #[serde(deserialize_with = "one_or_more")]
    pub discretizations: Vec<DiscretizationChoice>,
    /// Weak forms.
    #[serde(deserialize_with = "one_or_more")]
    pub forms: Vec<Form>,
    /// Models.
    #[serde(deserialize_with = "one_or_more")]
    pub models: Vec<Terms>,
    /// Optimizers. They all start from the guess, under one prior that is not chosen from the data.
    #[serde(deserialize_with = "one_or_more")]
    pub optimizers: Vec<Method>,
    /// Any other changes of the study.
    pub variants: Vec<Variant>,
}

/// A name, and settings that replace the study's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Variant {
    pub(super) name: String,
    #[serde(flatten)]
    pub(super) settings: Table,
}
