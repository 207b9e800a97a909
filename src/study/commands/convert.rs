//! The conversion from signal to concentration on its own.

use serde::Serialize;

use crate::Result;
use crate::error::require;
use crate::image::Scan;
use crate::input::Checksum;
use crate::preprocess::Series;
use crate::settings::Study;

/// The numbers of a conversion.
#[derive(Serialize)]
pub(crate) struct Conversion {
    /// In mM.
    #[serde(skip)]
    pub scan: Scan,
    /// Of each frame, in minutes.
    pub times: Vec<f64>,
    /// The values in the mask whose signal is no measurement, or cannot be inverted.
    pub not_inverted: usize,
    /// Whether glymph has moved any frame.
    #[serde(skip)]
    pub is_resampled: bool,
    pub settings: Study,
    pub inputs: Vec<Checksum>,
    pub warnings: Vec<String>,
}

pub(crate) fn convert(study: &Study) -> Result<Conversion> {
    require!(study.input.signal.is_some(), "it is not said what the frames hold: give --signal spgr or --signal t1");
    let data = study.load()?;
    let series = Series::with_faulty_frames(&study.input, &data)?;
    let mut settings = study.clone();
    settings.input.baseline = series.baseline;
    Ok(Conversion {
        times: series.scan.times().to_vec(),
        not_inverted: series.unconverted + data.screened_out,
        is_resampled: data.is_resampled || series.traces.iter().any(|trace| trace.is_registered),
        settings,
        inputs: data.files,
        // A run on the result finds the faults of single frames again.
        warnings: series.remarks_up_to(None, 0).accepted(&study.input)?,
        scan: series.scan,
    })
}
