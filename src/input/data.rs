//! The scan that a study names.

use std::path::PathBuf;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::checksum::Checksum;
use super::frames::Stack;
use super::remarks::Remarks;
use crate::Result;
use crate::discretization::Maps;
use crate::image::{Image, Mask, Placement, Scan};
use crate::inverse::Journal;
use crate::math::Symmetric;
use crate::phantom::Anatomy;
use crate::settings::{Input, Phantom};

/// A scan, and what is known of its origin.
#[derive(Clone, Debug)]
pub struct Data {
    pub(crate) scan: Scan,
    pub(crate) placement: Placement,
    pub(crate) truth: Option<Maps>,
    /// The phantom that made the scan, with its mesh written out.
    pub(crate) phantom: Option<Phantom>,
    pub(crate) anatomy: Anatomy,
    /// The map of T1 for a conversion, in the mask and the layers around it.
    pub(crate) t1: Option<Vec<f64>>,
    /// A region without tracer, whose values the scan holds.
    pub(crate) reference: Option<Mask>,
    /// Where the whole frames are, unless the scan was made in memory.
    pub(crate) stack: Option<Stack>,
    /// Whether glymph has moved any frame, as it was read or before it was saved.
    pub(crate) is_resampled: bool,
    /// That of the frames, if they are known to hold a concentration.
    pub(crate) unit: Option<String>,
    /// The values in the mask that could be no measurements.
    pub(crate) screened_out: usize,
    pub(crate) files: Vec<Checksum>,
    pub(crate) frame_files: Vec<PathBuf>,
    pub(crate) remarks: Remarks,
    /// Where a calibration notes its progress.
    pub(crate) journal: Option<Arc<Journal>>,
}

impl Data {
    /// The frames as they were read, before any motion is undone or any baseline or window is applied.
    pub fn scan(&self) -> &Scan {
        &self.scan
    }

    /// The true fields, if this is a phantom.
    pub fn truth(&self) -> Option<&Maps> {
        self.truth.as_ref()
    }

    /// The files of the frames, in the order used.
    pub fn frame_files(&self) -> &[PathBuf] {
        &self.frame_files
    }

    /// A phantom's atlas, if it has one.
    pub(crate) fn atlas(&self) -> Result<Option<Image>> {
        self.anatomy.labels.as_ref().map(|labels| self.scan.mask().scatter(&[labels])).transpose()
    }

    /// A phantom's diffusion tensor, if it has one, in MRtrix's layout.
    pub(crate) fn tensor(&self) -> Result<Option<Image>> {
        let mask = self.scan.mask();
        let in_world = |tensors: &Vec<Symmetric>| {
            Vec::from_iter(tensors.iter().map(|tensor| tensor.turned(mask.grid().turn_to_world())))
        };
        self.anatomy.tensors.as_ref().map(|tensors| mask.scatter(&Symmetric::to_lists(&in_world(tensors)))).transpose()
    }

    /// What was doubtful in the files.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    /// A hash of what the choices of a run depend on: the frames, and what makes a tracer of them.
    pub(crate) fn identity(&self, input: &Input) -> String {
        let numbers = self.scan.totals().into_iter().chain(self.scan.times().iter().copied());
        let rounded = String::from_iter(numbers.map(|number| format!("{number:.6e} ")));
        let conversion = (input.change, input.signal, input.tr, input.flip_angle, input.relaxivity);
        hex::encode(&Sha256::digest(format!("{rounded}{conversion:?}"))[..8])
    }
}

impl From<Scan> for Data {
    fn from(scan: Scan) -> Self {
        Self {
            placement: (*scan.mask().grid()).into(),
            scan,
            truth: None,
            phantom: None,
            anatomy: Anatomy::default(),
            t1: None,
            reference: None,
            stack: None,
            unit: None,
            is_resampled: false,
            screened_out: 0,
            files: Vec::new(),
            frame_files: Vec::new(),
            remarks: Remarks::default(),
            journal: None,
        }
    }
}
