//! The files of a series whose motion was undone.

use std::path::Path;

use super::files::write_whole;
use super::folder::Folder;
use super::layout::Layout;
use super::names::{MOTION, SERIES, SERIES_TIMES, image_file};
use crate::Result;
use crate::math::scaled;
use crate::preprocess::Trace;
use crate::study::Registration;
use crate::text::{cell, csv};

const HEADING: [&str; 10] = [
    "frame",
    "minute",
    "shift_x_mm",
    "shift_y_mm",
    "shift_z_mm",
    "turn_x_degrees",
    "turn_y_degrees",
    "turn_z_degrees",
    "displacement_mm",
    "error_mm",
];

impl Folder {
    pub(crate) fn claim_for_registration(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, Layout::Registration)
    }

    pub(crate) fn save_registration(self, registration: &Registration) -> Result<()> {
        registration.scan.to_image()?.write(self.stage().join(image_file(SERIES)))?;
        // A header can hold only even times.
        let mut sidecar = serde_json::Value::from(registration.sequence.clone());
        sidecar["VolumeTiming"] = scaled(60.0, &registration.times).into();
        write_whole(&self.stage().join(SERIES_TIMES), format!("{sidecar:#}\n"))?;
        let row = |(frame, &time): (usize, &f64)| {
            let trace = registration.traces.iter().find(|trace| trace.frame == frame);
            let Trace { shift, turn, displacement, error, .. } = trace.copied().unwrap_or_default();
            let numbers = [time].into_iter().chain(shift).chain(turn).chain([displacement]).map(cell);
            Vec::from_iter([frame.to_string()].into_iter().chain(numbers).chain([error.map(cell).unwrap_or_default()]))
        };
        let rows = (1..).zip(&registration.times).map(row);
        write_whole(&self.stage().join(MOTION), csv([HEADING.map(String::from).into()].into_iter().chain(rows)))?;
        self.commit(registration)
    }
}
