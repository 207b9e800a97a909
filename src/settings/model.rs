//! The table `[model]`.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::discretization::DiscretizationChoice;
use super::lists::one_or_more;
use super::minutes::Minutes;
use super::source::{AdcUnit, Side, Source, TensorLayout};
use super::surface::{Fluid, Surface};
use crate::Result;
use crate::error::require;
use crate::field::{Field, per_field};
use crate::ops::Backend;
use crate::transport::{Form, Schedule, Scheme, Stabilization};

per_field! {
    /// The equation, and where its fields come from. A calibration starts from these fields.
    ///
    /// Each field has its [`Source`], and a scale that multiplies it. Without a source, D is 0.005 mm²/min, ū is zero
    /// and γ is 0.005 mm/min. The others are absent, unless the surface is open.
    #[derive(Clone, Debug, SmartDefault, PartialEq, Serialize, Deserialize)]
    #[serde(default, deny_unknown_fields)]
    #[non_exhaustive]
    pub struct Model {
        each key: Option<Source> => source, source_mut;
        #[default(1.0)]
        each scale: f64 => scale, scale_mut;
        /// Splines or voxels.
        pub discretization: DiscretizationChoice,
        /// Whether tracer enters through the surface.
        pub surface: Surface,
        /// Whether the mask is taken as it is, and not rid of empty voxels and moved to the edge that the frames show. By
        /// default it is kept only in a simulation, unless that uses fields which were found on another mask.
        pub keeps_mask: Option<bool>,
        /// With an open surface: the voxels of the mask that are fluid.
        pub fluid: Fluid,
        /// With an open surface: the concentration around it, as a number or a series with a volume for each frame.
        /// By default it is measured.
        pub surroundings: Option<Source>,
        /// With an open surface: whether the signal saturates, and shows only a share of the fluid. By default it does for a
        /// gradient echo, does not for a concentration, and is otherwise found from the frames.
        pub saturates: Option<bool>,
        /// Where tracer is infused into the tissue: an image that marks a region, or a point in the world as a vector. Its
        /// key is `source`.
        #[serde(rename = "source")]
        pub source_site: Option<Source>,
        /// When it is.
        pub source_times: Option<Minutes>,
        /// All that is infused, in the images' unit times mm³. A calibration fits it, and by default starts from the most
        /// tracer that the tissue holds.
        pub dose: Option<f64>,
        /// The frames at which the fields may change.
        #[serde(deserialize_with = "one_or_more", skip_serializing_if = "Vec::is_empty")]
        pub epochs: Vec<usize>,
        /// The names of the [terms](crate::own::Term) that a program added. The study runs only with those.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        pub own_terms: Vec<String>,
        /// The time step: by default backward Euler if the surface is closed, and SDIRK2 if it is open.
        pub scheme: Option<Scheme>,
        /// The weak form.
        pub form: Form,
        /// SUPG, or none.
        pub stabilization: Stabilization,
        /// Time steps from one frame to the next.
        #[default(1)]
        pub substeps: usize,
        /// Whether an interval of over half an hour takes more steps than that; by default unless the surface is given as
        /// closed, which is the paper's model.
        pub splits_long_intervals: Option<bool>,
        /// Earlier results, which supply every field that is not named here.
        pub fields: Option<PathBuf>,
        /// A map of water's apparent diffusion coefficient, from which D is taken.
        pub adc: Option<PathBuf>,
        /// Water's diffusion tensor, in place of that map. D then has its shape.
        pub dti: Option<PathBuf>,
        /// The order and the axes of its components, unless its file states them.
        pub dti_layout: Option<TensorLayout>,
        /// The unit of the map or the tensor, which must be stated.
        pub adc_unit: Option<AdcUnit>,
        /// The tracer's diffusivity as a fraction of water's.
        #[default(0.3)]
        pub adc_factor: f64,
        /// The tracer's diffusivity in the extracellular space, in mm²/min, which a report over hours compares D with.
        /// The default is gadobutrol's.
        #[default(0.0078)]
        pub extracellular_diffusivity: f64,
        /// The half of the surface on which γ is zero.
        pub sealed: Option<Side>,
        /// The fields that a calibration leaves as they are.
        #[serde(deserialize_with = "one_or_more")]
        pub fixed: Vec<Field>,
        /// The first frame's detail that predicted voxels keep. A calibration fits it, unless it is given.
        pub detail: Option<Detail>,
        /// Where to compute.
        pub device: Backend,
        /// The megabytes that the states of a run may take: see [`Transport::with_memory_budget`](crate::transport::Transport::with_memory_budget).
        #[default(1000)]
        pub memory_budget: usize,
    }
}

impl Model {
    /// The steps through frames at these times.
    pub(crate) fn schedule(&self, times: &[f64]) -> Result<Schedule> {
        let schedule =
            Schedule::at_times(times)?.with_scheme(self.scheme.unwrap_or_default()).with_substeps(self.substeps)?;
        if self.splits_long_intervals() { schedule.with_long_intervals_split() } else { Ok(schedule) }
    }

    pub(crate) fn splits_long_intervals(&self) -> bool {
        self.splits_long_intervals.unwrap_or(self.surface != Surface::Closed)
    }

    pub(crate) fn has_source(&self) -> bool {
        self.source_site.as_ref().is_some_and(|site| *site != Source::Absent)
    }

    pub(crate) fn is_open(&self) -> bool {
        self.surface == Surface::Open
    }

    /// The first setting that only an open surface has, as its flag.
    pub(crate) fn setting_of_open_surface(&self) -> Option<&'static str> {
        let is_given = |source: &Option<Source>| source.as_ref().is_some_and(|source| *source != Source::Absent);
        let settings = [
            ("--partition", is_given(&self.partition)),
            ("--through-flow", is_given(&self.through_flow)),
            ("--surroundings", is_given(&self.surroundings)),
            ("--fluid", matches!(self.fluid, Fluid::Image(_))),
        ];
        settings.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag))
    }
}

/// After t minutes, `share` × exp(−`rate` t) of the first frame's detail remains.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Detail {
    /// From 0 to 1.
    pub share: f64,
    /// Per minute.
    pub rate: f64,
}

impl Detail {
    pub(crate) fn check(self) -> Result<()> {
        require!(
            (0.0..=1.0).contains(&self.share) && (0.0..f64::INFINITY).contains(&self.rate),
            "model.detail needs a share from 0 to 1, and a rate of at least 0"
        );
        Ok(())
    }
}
