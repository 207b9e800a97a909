//! The frames' files in the order of time, to be read once more and moved.

use std::path::PathBuf;

use crate::Result;
use crate::error::require;
use crate::image::{Image, Mask, Placement, Scan, Volumes};
use crate::study::data::Trace;
use crate::study::data::faults::filled_frames;
use crate::study::data::motion::{Motion, Rigid, resampled};
use crate::study::settings::Input;

const TOO_VAGUE: &str = "the frames show too little anatomy to be registered to half a voxel: if their baseline was \
                         subtracted, register the raw frames instead";

pub(super) struct Stack<'a> {
    pub input: &'a Input,
    pub placement: Placement,
    pub paths: &'a [PathBuf],
    /// For each frame, which of the files' volumes it is.
    pub order: &'a [usize],
}

impl Stack<'_> {
    /// The frames in the voxels of `target`, each as if the head lay as in the first; and how it did lie. `wide` is the
    /// scan as it was read in and around the `mask`. What is missing there stays so.
    pub fn registered(
        &self,
        wide: &Scan,
        mask: &Mask,
        target: &Mask,
        warnings: &mut Vec<String>,
    ) -> Result<(Scan, Vec<Trace>)> {
        let kept = Vec::from_iter((0..self.order.len()).filter(|n| !self.input.skip_frames.contains(&(n + 1))));
        let scan = wide.narrowed_to(mask);
        let used = Vec::from_iter(filled_frames(&scan.select(&kept)).into_iter().map(|n| kept[n]));
        require!(!used.is_empty(), "there is no frame to register: all are skipped or blank");
        let motion = Motion::of(&scan.select(&used));
        let corrections = motion.corrections();
        warnings.extend(motion.is_vague().then(|| TOO_VAGUE.into()));

        let mut frames = vec![Vec::new(); self.order.len()];
        let mut volume = 0;
        for path in self.paths {
            let mut volumes = Volumes::open(path, self.input.variable.as_deref())?;
            self.placement.place(&mut volumes)?;
            volumes.map(|image: Image| {
                let frame = self.order.iter().position(|&other| other == volume).expect("the files were read before");
                volume += 1;
                let mut image = if image.grid() == mask.grid() { image } else { on_grid_of(mask, &image)? };
                image.fill(wide.mask(), &wide.frames()[frame..=frame]);
                frames[frame] = match used.binary_search(&frame).map(|n| corrections[n]) {
                    Ok(moved) if moved != Rigid::NONE => resampled(&image, target, &motion, moved),
                    _ => target.gather(&image)?.remove(0),
                };
                Ok(())
            })?;
        }
        let numbers = Vec::from_iter(used.iter().map(|n| n + 1));
        let traces = Trace::of_motion(&motion, Some(&corrections), &numbers, mask);
        Ok((Scan::from_lists(target.clone(), frames, wide.times().to_vec())?, traces))
    }
}

/// A volume whose axes may be stored in another order.
fn on_grid_of(mask: &Mask, image: &Image) -> Result<Image> {
    let whole = Mask::whole(mask.grid())?;
    whole.scatter(&whole.gather_voxelwise(image)?)
}
