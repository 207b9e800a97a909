//! The correction of motion on its own.

use serde::Serialize;

use crate::Result;
use crate::error::require;
use crate::image::Scan;
use crate::input::{Checksum, mark_as_resampled, sequence_of};
use crate::preprocess::{Trace, registered};
use crate::settings::Study;

/// The numbers of a registration.
#[derive(Serialize)]
pub(crate) struct Registration {
    /// In every voxel of the frames.
    #[serde(skip)]
    pub scan: Scan,
    /// Of each frame, in minutes.
    pub times: Vec<f64>,
    /// Of each that is not blank or skipped.
    pub traces: Vec<Trace>,
    /// What the frames' sidecars say of it.
    #[serde(skip)]
    pub sequence: serde_json::Map<String, serde_json::Value>,
    pub settings: Study,
    pub inputs: Vec<Checksum>,
    pub warnings: Vec<String>,
}

pub(crate) fn register(study: &Study) -> Result<Registration> {
    require!(!study.input.frames.is_empty(), "there are no frames: give --frames and --mask");
    let mut settings = study.clone();
    settings.input.register = true;
    let data = settings.load()?;
    let (scan, traces, faults) = registered(&settings.input, &data)?;
    let mut sequence = sequence_of(data.frame_files());
    if data.is_resampled || traces.iter().any(|trace| trace.is_registered) {
        mark_as_resampled(&mut sequence);
    }
    let mut remarks = data.remarks;
    remarks.append(faults.remarks(None, None, usize::MAX));
    let mut warnings = remarks.accepted(&settings.input)?;
    warnings.extend(settings.input.skip_frames.iter().map(|frame| {
        format!("frame {frame} keeps its place in the series, and is not moved: give --skip-frames {frame} there too")
    }));
    Ok(Registration { times: scan.times().to_vec(), scan, traces, sequence, settings, inputs: data.files, warnings })
}
