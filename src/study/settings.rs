//! Every setting of a run, as a study file holds them.

use std::path::PathBuf;

use serde::{Deserialize, Deserializer};

use super::{AdcUnit, Comparing, Detail, Phantom, Side, Source};
use crate::error::{require, require_positive};
use crate::image::{Change, FrameRange, Mask};
use crate::inverse::{Field, Misfit, Prior, Smoothness};
use crate::ops::Backend;
use crate::optimize::{Method, Stopping};
use crate::transport::{Form, Stabilization};
use crate::{MeshSettings, Point, Result};

/// Declares a table of a study file. Each key has its default beside it.
macro_rules! section {
    ($(#[$meta:meta])* $name:ident { $($(#[$key_meta:meta])* $key:ident: $type:ty = $default:expr,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name { $($(#[$key_meta])* pub $key: $type,)+ }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default,)+ }
            }
        }
    };
}

pub(super) use section;

section! {
    /// The settings of a run. Start from `Study::default()`, from [`Study::read`], or parse TOML.
    Study {
        /// The scan.
        input: Input = Input::default(),
        /// A synthetic scan, used if `input` names no frames.
        phantom: Option<Phantom> = None,
        /// The mesh.
        mesh: Meshing = Meshing::default(),
        /// Another mesh, on which calibrated fields make their prediction.
        forward_mesh: Option<Meshing> = None,
        /// The equation and its fields.
        model: Model = Model::default(),
        /// The calibration.
        fit: Fit = Fit::default(),
        /// The smoothness prior.
        prior: PriorChoice = PriorChoice::default(),
        /// A forward run.
        simulate: Forward = Forward::default(),
        /// A comparison.
        compare: Option<Comparing> = None,
    }
}

section! {
    /// Which files to read, and what their headers leave out.
    Input {
        /// One 4-D file, or one 3-D file for each frame.
        #[serde(deserialize_with = "one_or_more")]
        frames: Vec<PathBuf> = Vec::new(),
        /// The domain.
        mask: Option<PathBuf> = None,
        /// Minutes from one frame to the next, in place of the header's.
        interval: Option<f64> = None,
        /// The time of every frame in minutes, if they are uneven.
        times: Option<Vec<f64>> = None,
        /// The edges of a voxel in mm, in place of the header's.
        #[serde(deserialize_with = "one_or_three")]
        voxel_size: Option<Point> = None,
        /// Frames whose mean is subtracted from all.
        baseline: Option<FrameRange> = None,
        /// The frames to start from and to predict; by default from the peak of the tracer on.
        window: Option<FrameRange> = None,
        /// How frames are compared with the baseline.
        change: Change = Change::default(),
        /// Whether the files of the frames are put in natural order, with 2 before 10.
        sort_frames: bool = true,
        /// The array of the frames, in MATLAB files that have several.
        variable: Option<String> = None,
        /// The array of the mask.
        mask_variable: Option<String> = None,
        /// An atlas, for means by region.
        labels: Option<PathBuf> = None,
        /// A CSV file of labels and their names.
        label_names: Option<PathBuf> = None,
    }
}

section! {
    /// [`MeshSettings`], with a size that may be left to the mask.
    Meshing {
        /// The edge of an element before refinement, in mm.
        size: Option<f64> = None,
        /// Without a size: at most about how many elements fill the mask. None is smaller than 1.5 voxels.
        elements: usize = 4000,
        /// How often every element is halved.
        uniform_levels: u8 = 0,
        /// How often cut elements are halved: by default once if the size is given, and else not.
        boundary_levels: Option<u8> = None,
        /// How often a cut element is halved for quadrature alone.
        quadrature_depth: u8 = 1,
        /// Gauss points along each axis of a cut piece.
        quadrature_order: u8 = 3,
    }
}

section! {
    /// The equation, and where its fields come from. A calibration starts from these fields.
    Model {
        /// The weak form.
        form: Form = Form::default(),
        /// SUPG, or none.
        stabilization: Stabilization = Stabilization::default(),
        /// Time steps from one frame to the next.
        substeps: usize = 1,
        /// Earlier results, which supply every field that is not named here.
        fields: Option<PathBuf> = None,
        /// D in mm²/min; 0.005 by default.
        diffusivity: Option<Source> = None,
        /// ū in mm/min; zero by default.
        velocity: Option<Source> = None,
        /// γ in mm/min; 0.005 by default.
        clearance: Option<Source> = None,
        /// A map of water's apparent diffusion coefficient, from which D is taken.
        adc: Option<PathBuf> = None,
        /// The unit of that map, which must be stated.
        adc_unit: Option<AdcUnit> = None,
        /// The tracer's diffusivity as a fraction of water's.
        adc_factor: f64 = 0.3,
        /// The half of the surface on which γ is zero.
        sealed: Option<Side> = None,
        /// Multiplies D.
        diffusivity_scale: f64 = 1.0,
        /// Multiplies ū.
        velocity_scale: f64 = 1.0,
        /// Multiplies γ.
        clearance_scale: f64 = 1.0,
        /// The fields that a calibration leaves as they are.
        #[serde(deserialize_with = "one_or_more")]
        fixed: Vec<Field> = Vec::new(),
        /// The first frame's detail that predicted voxels keep. A calibration fits it, unless it is given.
        detail: Option<Detail> = None,
        /// Where to compute.
        device: Backend = Backend::default(),
        /// The megabytes that the states of a run may take: see [`Transport::with_memory_budget`](crate::transport::Transport::with_memory_budget).
        memory_budget: usize = 1000,
    }
}

section! {
    /// What is minimised, and how.
    Fit {
        /// The frames to fit after the window's first; 5 by default, or as many as the window has.
        steps: Option<usize> = None,
        /// Whether that default is the whole window instead.
        whole_window: bool = false,
        /// Which of them the misfit compares: by default all, centred, but the last for the full Gauss-Newton matrix.
        misfit: Option<Misfit> = None,
        /// The optimizer.
        optimizer: Method = Method::default(),
        /// The most iterations.
        max_iterations: usize = Stopping::default().max_iterations,
        /// See [`Stopping::plateau`].
        plateau: f64 = Stopping::default().plateau,

        /// The deviation of a voxel's error, in the images' unit; estimated by default.
        noise: Option<f64> = None,
        /// Whether to make one plain fit from the starting guess: no choice from the data, no coarser
        /// mesh, no test for flow and no uncertainty. A fit without a prior always is.
        plain: bool = false,
        /// Whether to compare the model with diffusion alone.
        flow_test: bool = true,
        /// The rank of the Laplace approximation; 0 leaves the uncertainty out. By default, somewhat
        /// more than the parameters that the data determine.
        rank: Option<usize> = None,
    }
}

section! {
    /// What is fixed of the prior. The rest is chosen.
    PriorChoice {
        /// Whether there is a prior at all. The paper has none.
        enabled: bool = true,
        /// The correlation length of every field that has none of its own, in mm. With it, nothing
        /// of the prior is chosen.
        length: Option<f64> = None,
        /// For ln D.
        diffusivity: SmoothnessChoice = SmoothnessChoice::default(),
        /// For each component of ū.
        velocity: SmoothnessChoice = SmoothnessChoice::default(),
        /// For ln γ.
        clearance: SmoothnessChoice = SmoothnessChoice::default(),
    }
}

section! {
    /// What is fixed of one field's [`Smoothness`].
    SmoothnessChoice {
        /// The standard deviation at a point.
        deviation: Option<f64> = None,
        /// The correlation length, in mm.
        length: Option<f64> = None,
    }
}

section! {
    /// How far `simulate` runs.
    Forward {
        /// Minutes from the window's first frame; by default to its last.
        duration: Option<f64> = None,
    }
}

impl Study {
    /// The study as one plain fit from its starting guess.
    pub(super) fn without_choices(&self) -> Self {
        Self { fit: Fit { plain: true, ..self.fit.clone() }, ..self.clone() }
    }
}

impl Input {
    /// Whether the two differ only in what is done once the files are read.
    pub(super) fn reads_the_same_as(&self, other: &Self) -> bool {
        *self == Self { baseline: self.baseline, change: self.change, window: self.window, ..other.clone() }
    }
}

impl Meshing {
    /// The mesh for this mask.
    pub fn for_mask(&self, mask: &Mask) -> Result<MeshSettings> {
        require!(self.elements > 0, "mesh.elements must be at least 1");
        let filling = (mask.volume() / self.elements as f64).cbrt().max(1.5 * mask.grid().voxel_volume().cbrt());
        // Two digits, so that the rounding of a header does not change the mesh.
        let size = self.size.unwrap_or_else(|| format!("{filling:.1e}").parse().unwrap_or(filling));
        require_positive("the mesh size", size)?;
        Ok(MeshSettings::new(size)
            .with_uniform_levels(self.uniform_levels)
            .with_boundary_levels(self.boundary_levels.unwrap_or(self.size.is_some().into()))
            .with_quadrature(self.quadrature_depth, self.quadrature_order))
    }

    /// Writes out what was left to the mask.
    pub(super) fn resolve(&mut self, mask: &Mask) -> Result<MeshSettings> {
        let settings = self.for_mask(mask)?;
        (self.size, self.boundary_levels) = (Some(settings.size), Some(settings.boundary_levels));
        Ok(settings)
    }
}

impl From<MeshSettings> for Meshing {
    fn from(mesh: MeshSettings) -> Self {
        let MeshSettings { size, uniform_levels, boundary_levels, quadrature_depth, quadrature_order } = mesh;
        let (size, boundary_levels) = (Some(size), Some(boundary_levels));
        Self { size, uniform_levels, boundary_levels, quadrature_depth, quadrature_order, ..Self::default() }
    }
}

impl PriorChoice {
    pub(super) fn of(&self, field: Field) -> &SmoothnessChoice {
        [&self.diffusivity, &self.velocity, &self.clearance][field as usize]
    }

    /// Fixes the whole prior.
    pub(super) fn fix(&mut self, chosen: impl Fn(Field) -> Smoothness) {
        [self.diffusivity, self.velocity, self.clearance] = [Field::Diffusivity, Field::Velocity, Field::Clearance]
            .map(chosen)
            .map(|Smoothness { deviation, length }| SmoothnessChoice {
                deviation: Some(deviation),
                length: Some(length),
            });
    }

    /// `chosen`, with all that is fixed here in its place.
    pub(super) fn over(&self, chosen: Prior) -> Prior {
        let fix = |fixed: &SmoothnessChoice, chosen: Smoothness| {
            Smoothness::new(
                fixed.deviation.unwrap_or(chosen.deviation),
                fixed.length.or(self.length).unwrap_or(chosen.length),
            )
        };
        Prior {
            diffusivity: fix(&self.diffusivity, chosen.diffusivity),
            velocity: fix(&self.velocity, chosen.velocity),
            clearance: fix(&self.clearance, chosen.clearance),
        }
    }
}

impl Fit {
    pub(super) fn stopping(&self) -> Result<Stopping> {
        require!(self.plateau >= 0.0, "fit.plateau must not be negative, but is {}", self.plateau);

        self.noise.map_or(Ok(()), |noise| require_positive("the noise", noise))?;
        Ok(Stopping { max_iterations: self.max_iterations, plateau: self.plateau, ..Stopping::default() })
    }
}

/// A list, or a single item that stands for a list of one.
pub(super) fn one_or_more<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Vec<T>, D::Error> {
    let items = match Option::<toml::Value>::deserialize(from)? {
        Some(toml::Value::Array(items)) => items,
        item => Vec::from_iter(item),
    };
    items
        .into_iter()
        .map(|item| T::deserialize(item).map_err(|error| serde::de::Error::custom(error.message())))
        .collect()
}

fn one_or_three<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Point>, D::Error> {
    match one_or_more::<D, f64>(from)?[..] {
        [] => Ok(None),
        [size] => Ok(Some([size; 3])),
        [x, y, z] => Ok(Some([x, y, z])),
        _ => Err(serde::de::Error::custom("expected one number, or three")),
    }
}
