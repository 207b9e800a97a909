//! Times from the JSON file that BIDS and dcm2niix put beside an image.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::Result;
use crate::error::{input_error, require};
use crate::text::read_text;

/// What a sidecar says, in minutes.
#[derive(Debug, Default)]
pub(crate) struct Sidecar {
    pub path: PathBuf,
    /// `VolumeTiming` or `FrameTimesStart`: the time of each volume.
    pub times: Option<Vec<f64>>,
    /// `RepetitionTime`.
    pub interval: Option<f64>,
    /// `AcquisitionTime`, after midnight.
    pub clock: Option<f64>,
}

impl Sidecar {
    pub fn beside(image: &Path) -> Result<Option<Self>> {
        let Some(path) =
            [".nii", ".hdr", ".img", ".mat"].into_iter().find_map(|from| super::file::partner(image, from, ".json"))
        else {
            return Ok(None);
        };
        let read = || {
            let json: Value = serde_json::from_str(&read_text(&path)?)
                .map_err(|error| input_error!("this sidecar is not JSON: {error}"))?;
            let minutes = |seconds: &Value| seconds.as_f64().map(|seconds| seconds / 60.0);
            let listed = json.get("VolumeTiming").or(json.get("FrameTimesStart"));
            let times = listed.and_then(|list| list.as_array()?.iter().map(minutes).collect());
            require!(listed.is_some() == times.is_some(), "its times are not a list of seconds");
            let clock = json["AcquisitionTime"].as_str().and_then(|text| {
                let parts: Vec<f64> = text.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
                <[f64; 3]>::try_from(parts)
                    .ok()
                    .map(|[hours, minutes, seconds]| 60.0 * hours + minutes + seconds / 60.0)
            });
            Ok(Some(Self { path: path.clone(), times, interval: minutes(&json["RepetitionTime"]), clock }))
        };
        read().map_err(|error: crate::Error| error.about(path.display()))
    }
}
