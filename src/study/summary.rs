//! The numbers of a run, as `summary.json` holds them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Data, Estimate, FieldErrors, FlowTest, FrameScore, RegionSummary, Study};
use crate::Result;
use crate::image::FrameRange;
use crate::inverse::Prior;
use crate::math::{Point, finite, quantile};
use crate::ops::Work;
use crate::optimize::StopReason;

/// What a run did and found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of glymph.
    pub version: String,
    /// The settings, with all that was detected or chosen written out.
    pub settings: Study,
    /// The files that were read.
    pub inputs: Vec<Checksum>,
    /// What a reader should know before trusting the results.
    pub warnings: Vec<String>,
    /// The size of the spline space; of the calibration's, if the prediction has its own.
    pub basis_functions: usize,
    /// Evaluations of misfit and gradient.
    pub evaluations: usize,
    /// The calibration, if there was one.
    pub fit: Option<FitSummary>,
    /// D over the voxels, in mm²/min.
    pub diffusivity: Spread,
    /// |u| over the voxels, in mm/min.
    pub speed: Spread,
    /// γ over the outermost voxels, in mm/min.
    pub clearance: Spread,
    /// What was chosen from the data, and why.
    pub choices: BTreeMap<String, String>,
    /// Whether there is flow.
    pub flow: Option<FlowTest>,
    /// The mean of k_eff over the fitted frames, or over all if none was fitted, per minute.
    pub k_eff: Option<Estimate>,
    /// Means over the whole brain, and then over each region of the atlas.
    pub regions: Vec<RegionSummary>,
    /// The errors of the fields, if the true ones are known.
    pub field_errors: Option<FieldErrors>,
    /// Each frame of the window, and of the run beyond it.
    pub frames: Vec<FrameScore>,
    /// The time of every frame of the whole series, in minutes.
    pub times: Vec<f64>,
    /// The measured total of tracer in each of them.
    pub total_tracer: Vec<Option<f64>>,
    /// Seconds on the clock, by stage.
    pub timings: BTreeMap<String, f64>,
}

/// How a calibration went.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitSummary {
    /// Why it stopped.
    pub stop_reason: StopReason,
    /// The optimizer's steps.
    pub iterations: usize,
    /// The number of unknowns.
    pub unknowns: usize,
    /// The prior, if there was one.
    pub prior: Option<Prior>,
    /// Assemblies and solves.
    pub work: Work,
    /// The start, and each iteration.
    pub history: Vec<Record>,
}

/// Where a calibration stood after an iteration, and what it had cost.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// Steps taken; 0 at the start.
    pub iteration: usize,
    /// Misfit plus prior.
    pub objective: f64,
    /// The misfit alone.
    pub misfit: f64,
    /// Evaluations of the misfit so far.
    pub evaluations: usize,
    /// Gauss-Newton products so far.
    pub products: usize,
    /// Linear solves so far.
    pub solves: usize,
    /// Seconds on the clock so far.
    pub seconds: f64,
    /// The errors of the fields, where a comparison tracks them.
    pub field_errors: Option<FieldErrors>,
}

/// How a field varies from place to place.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spread {
    /// The 10th percentile.
    pub low: f64,
    /// The median.
    pub median: f64,
    /// The 90th percentile.
    pub high: f64,
}

impl Spread {
    pub(super) fn of(values: &[f64]) -> Self {
        let [low, median, high] = [0.1, 0.5, 0.9].map(|fraction| quantile(values.iter().copied(), fraction));
        Self { low, median, high }
    }
}

/// A file, and the hash of its bytes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Checksum {
    /// The file.
    pub path: PathBuf,
    /// SHA-256, in hexadecimal.
    pub sha256: String,
}

/// What was read, before anything is computed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The files that were read.
    pub inputs: Vec<Checksum>,
    /// Those of the frames, in the order used.
    pub frame_files: Vec<PathBuf>,
    /// Voxels along each axis.
    pub shape: [usize; 3],
    /// The edges of a voxel, in mm.
    pub voxel_size: Point,
    /// The direction in which each voxel index grows.
    pub orientation: String,
    /// The first three rows of the affine, in mm.
    pub affine: [[f64; 4]; 3],
    /// The mask's voxels.
    pub voxels: usize,
    /// Their volume, in mm³.
    pub volume: f64,
    /// The time of each frame, in minutes.
    pub times: Vec<f64>,
    /// The total tracer in each frame, less the baseline, in the images' unit times mm³.
    pub total_tracer: Vec<Option<f64>>,
    /// The deviation of a voxel's noise.
    pub noise: Option<f64>,
    /// The clearance window, if the tracer clears.
    pub suggested_window: Option<FrameRange>,
    /// The finest element size that a calibration would choose, in mm.
    pub mesh_size: f64,
    /// What was doubtful.
    pub warnings: Vec<String>,
}

impl Inspection {
    /// Looks at a study's data.
    pub fn new(study: &Study, data: &Data) -> Result<Self> {
        let scan = data.less_baseline(study)?;
        study.input.window.map_or(Ok(()), |window| scan.window(window).map(drop))?;
        let (mask, grid) = (scan.mask(), scan.mask().grid());
        Ok(Self {
            inputs: data.files.clone(),
            frame_files: data.frame_files().to_vec(),
            shape: grid.shape(),
            voxel_size: grid.voxel_size(),
            orientation: grid.orientation(),
            affine: grid.affine(),
            voxels: mask.count(),
            volume: mask.volume(),
            times: scan.times().to_vec(),
            total_tracer: scan.totals().into_iter().map(finite).collect(),
            noise: finite(scan.noise()),
            suggested_window: scan.clearance_window(),
            mesh_size: study.mesh.for_mask(mask)?.size,
            warnings: data.warnings.clone(),
        })
    }
}
