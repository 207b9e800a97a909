//! The files of a series that was converted to a concentration.

use std::path::Path;

use super::files::write_whole;
use super::folder::Folder;
use super::layout::Layout;
use super::names::{CONCENTRATION, CONCENTRATION_TIMES, image_file};
use crate::Result;
use crate::input::mark_as_resampled;
use crate::math::scaled;
use crate::study::Conversion;

impl Folder {
    pub(crate) fn claim_for_conversion(path: &Path, overwrite: bool) -> Result<Self> {
        Self::claim_for(path, overwrite, Layout::Conversion)
    }

    pub(crate) fn save_conversion(self, conversion: &Conversion) -> Result<()> {
        conversion.scan.to_image()?.write(self.stage().join(image_file(CONCENTRATION)))?;
        // A header can hold only even times.
        let mut sidecar = serde_json::json!({ "Units": "mM", "VolumeTiming": scaled(60.0, &conversion.times) });
        sidecar.as_object_mut().filter(|_| conversion.is_resampled).into_iter().for_each(mark_as_resampled);
        write_whole(&self.stage().join(CONCENTRATION_TIMES), format!("{sidecar:#}\n"))?;
        self.commit(conversion)
    }
}
