//! The table `[input]`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::lists::{one_or_more, one_or_three};
use super::sequence::{Sequence, T1Unit};
use super::source::Source;
use super::specimen::Specimen;
use crate::error::require;
use crate::field::Field;
use crate::image::{Change, FrameRange, VectorAxes};
use crate::text::named_enum::unknown;
use crate::{Point, Result};

/// Which files to read, and what their headers leave out.
#[derive(Clone, Debug, SmartDefault, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Input {
    /// What the report calls the scan; by default its file.
    pub subject: Option<String>,
    /// What was imaged.
    #[serde(skip_serializing_if = "Specimen::is_brain")]
    pub specimen: Specimen,
    /// One 4-D file, or one 3-D file for each frame.
    #[serde(deserialize_with = "one_or_more")]
    pub frames: Vec<PathBuf>,
    /// The domain; by default the labelled voxels of the atlas, less those that FreeSurfer calls fluid. Without either, a
    /// generic specimen fills the image.
    pub mask: Option<PathBuf>,
    /// Minutes from one frame to the next, in place of the header's.
    pub interval: Option<f64>,
    /// The time of every frame in minutes, if they are uneven.
    pub times: Option<Vec<f64>>,
    /// The edges of a voxel in mm, in place of the header's.
    #[serde(deserialize_with = "one_or_three")]
    pub voxel_size: Option<Point>,
    /// Frames whose mean is subtracted from all; by default those before the tracer, if the frames are raw signal.
    pub baseline: Option<FrameRange>,
    /// The frames to start from and to predict; by default from the peak of the tracer on.
    pub window: Option<FrameRange>,
    /// How frames are compared with the baseline.
    pub change: Change,
    /// Whether the files of the frames are put in natural order, with 2 before 10.
    #[default(true)]
    pub sort_frames: bool,
    /// The array of the frames, in MATLAB files that have several.
    pub variable: Option<String>,
    /// The array of the mask.
    pub mask_variable: Option<String>,
    /// The array of any other image, by the key that names its file, such as `labels`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub variables: BTreeMap<String, String>,
    /// Along what the components of a vector image lie, in place of what its header implies.
    pub vector_axes: Option<VectorAxes>,
    /// The numbers of frames to leave out. The others keep their numbers and times.
    #[serde(deserialize_with = "one_or_more")]
    pub skip_frames: Vec<usize>,
    /// Whether even the least motion that can be told is undone. By default the head must have moved by a quarter of a voxel.
    pub register: bool,
    /// Whether the frames stay where they are, even if the head has moved.
    pub keeps_motion: bool,
    /// The lobes of Lanczos's kernel, by which frames are moved.
    #[default(2)]
    pub lobes: usize,
    /// Whether the frames are taken as they are: no baseline is looked for, no frame or slice is left out, and a doubt that
    /// would stop the run only warns.
    pub keeps_frames: bool,
    /// A region that tracer never reaches, by whose signal every frame is divided.
    pub reference: Option<PathBuf>,
    /// A gain for each frame, by which it is divided in place of any drift that would be measured.
    pub gains: Option<Vec<f64>>,
    /// Whether a drift or a jump of raw signal is left as it is.
    pub keeps_drift: bool,
    /// Whether to look for values that are no measurements, and for blank frames, wrong gains, motion and raw signal.
    #[default(true)]
    pub check_frames: bool,
    /// An atlas, for means by region.
    pub labels: Option<PathBuf>,
    /// A table of labels and their names.
    pub label_names: Option<PathBuf>,
    /// Whether labels of one name are one region. Without names, FreeSurfer's become cortex, white matter, deep grey
    /// matter and fluid.
    pub group_labels: bool,
    /// For `prepare`: an image of another brain of the species, which is registered to this one.
    pub template: Option<PathBuf>,
    /// An atlas on that template.
    pub template_labels: Option<PathBuf>,
    /// For a cohort's maps: an image on a template's grid, whose three volumes are the place of each voxel in this scan's world.
    pub template_map: Option<PathBuf>,
    /// What the frames hold, if they are to be converted to a concentration in mM.
    pub signal: Option<Sequence>,
    /// T1 without tracer: a number, or a map.
    pub t1: Option<Source>,
    /// Its unit, and that of frames that are T1 maps.
    pub t1_unit: Option<T1Unit>,
    /// The repetition time, in ms.
    pub tr: Option<f64>,
    /// In degrees.
    pub flip_angle: Option<f64>,
    /// The tracer's r₁, in 1/(mM s).
    pub relaxivity: Option<f64>,
}

impl Input {
    pub(crate) fn check(&self) -> Result<()> {
        let has_parameters =
            self.t1.is_some() || self.t1_unit.is_some() || [self.tr, self.flip_angle, self.relaxivity] != [None; 3];
        require!(
            self.signal.is_some() || !has_parameters,
            "there are settings of a conversion, but no --signal: give spgr or t1"
        );
        require!(
            self.reference.is_none() || (self.baseline.is_some() && !self.keeps_drift),
            "--reference corrects a drift against the baseline: give --baseline, and no --keep-drift"
        );
        require!(
            !(self.register && self.keeps_motion),
            "--register undoes the motion that --keep-motion leaves: give one"
        );
        require!(
            self.template.is_none() && self.template_labels.is_none(),
            "a template must first be registered to the scan: give it to `glymph prepare`, and run the study that it writes"
        );
        require!((2..=4).contains(&self.lobes), "input.lobes is {}, but must be from 2 to 4", self.lobes);
        let keys = Vec::from_iter(
            ["labels", "reference", "adc", "dti", "t1", "fluid", "surroundings", "source"]
                .into_iter()
                .chain(Field::all().map(Field::key)),
        );
        let stray = self.variables.keys().find(|key| !keys.contains(&key.as_str()));
        stray.map_or(Ok(()), |key| Err(unknown("key of input.variables", key, &keys)))
    }

    /// Whether the frames are checked for all that goes wrong in a scan of a head.
    pub(crate) fn checks_head(&self) -> bool {
        self.check_frames && self.specimen.is_brain()
    }

    /// Whether the two differ only in what is done once the files are read.
    pub(crate) fn reads_the_same_as(&self, other: &Self) -> bool {
        // Only with a baseline are the frames screened as raw signal.
        self.baseline.is_some() == other.baseline.is_some()
            && *self == Self { baseline: self.baseline, change: self.change, window: self.window, ..other.clone() }
    }
}
