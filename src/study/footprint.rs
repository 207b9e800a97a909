//! The memory that a whole calibration takes at its peak.

use crate::Result;
use crate::input::size_of_scan;
use crate::machine::memory::require_memory;
use crate::settings::Study;

/// For each voxel: the geometry of two levels, the tape, and the kernels' matrices.
const OF_VOXEL: f64 = 3000.0;

/// For each value of a frame: the scan as it is read and compared, the states, their slopes and the prediction.
const OF_VALUE: f64 = 100.0;

/// The eigenvectors and the draws of the uncertainty, whose size hardly depends on the scan's.
const OF_UNCERTAINTY: f64 = 7.5e8;

impl Study {
    /// In bytes, from its mask and the headers of its frames.
    pub(crate) fn footprint(&self) -> Result<f64> {
        size_of_scan(self).map(|size| self.footprint_at(size))
    }

    /// Before any frame is read. What is wrong with the files is left for their reading to say.
    pub(crate) fn require_room(&self) -> Result<()> {
        size_of_scan(self).map_or(Ok(()), |size| self.require_room_at(size))
    }

    /// For a mask of so many voxels, and so many frames.
    pub(super) fn require_room_at(&self, size @ [voxels, frames]: [usize; 2]) -> Result<()> {
        let what = format!("a calibration on {voxels} voxels and {frames} frames");
        require_memory(self.footprint_at(size), &what, "use larger voxels, fewer frames, or a machine with more")
    }

    fn footprint_at(&self, [voxels, frames]: [usize; 2]) -> f64 {
        let of_uncertainty = if self.is_plain() { 0.0 } else { OF_UNCERTAINTY };
        voxels as f64 * (OF_VOXEL + OF_VALUE * frames as f64) + of_uncertainty
    }
}
