//! A first look at the data.

use std::path::PathBuf;

use serde::Serialize;

use crate::Result;
use crate::image::FrameRange;
use crate::input::{Checksum, Data};
use crate::math::{Point, finite};
use crate::preprocess::{Series, Trace};
use crate::settings::Study;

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
    /// The total tracer in each frame, less the baseline, in the images' unit times mm³. A skipped frame has none.
    pub total_tracer: Vec<Option<f64>>,
    /// The deviation of a voxel's noise.
    pub noise: Option<f64>,
    /// The clearance window, if the tracer clears.
    pub suggested_window: Option<FrameRange>,
    /// The finest element size that a calibration would choose, in mm.
    pub mesh_size: f64,
    /// The study's baseline, or the one that was found.
    pub baseline: Option<FrameRange>,
    /// How far the frames can show a motion, if not fully.
    pub motion: Option<String>,
    /// Where the head lay in each frame, and its gain.
    pub traces: Vec<Trace>,
    /// What was doubtful.
    pub warnings: Vec<String>,
}

impl Inspection {
    /// Looks at a study's data.
    pub fn new(study: &Study, data: &Data) -> Result<Self> {
        let study = &study.for_run(&data.identity(&study.input), false)?;
        let series = Series::new(&study.input, data)?;
        let scan = &series.scan;
        let mask = scan.mask();
        let grid = scan.mask().grid();
        Ok(Self {
            inputs: data.files.clone(),
            frame_files: data.frame_files().to_vec(),
            shape: grid.shape(),
            voxel_size: grid.voxel_size(),
            orientation: grid.orientation(),
            affine: grid.affine(),
            voxels: mask.count(),
            volume: mask.volume(),
            times: series.all_times.clone(),
            total_tracer: series.by_number(&scan.totals()),
            noise: finite(scan.noise()),
            suggested_window: series.clearance_range().map(|range| series.numbered(range)).transpose()?,
            mesh_size: study.mesh.for_mask(mask)?.size,
            warnings: series.remarks(study.input.window).warnings,
            baseline: series.baseline,
            motion: series.limit_of_motion.map(String::from),
            traces: series.traces.clone(),
        })
    }
}
