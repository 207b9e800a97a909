//! Frames as they would be if the head had lain still.

use super::faults::{Movement, movements, still_frames};
use super::motion::{Motion, Rigid};
use super::traces::Trace;
use crate::Result;
use crate::image::resampled;
use crate::image::{Image, Mask, Scan};
use crate::input::Data;
use crate::machine::memory::require_memory;
use crate::settings::Input;

/// The motion in some frames, and what is done about it.
pub(super) struct Registration {
    pub found: Motion,
    /// By what each frame is moved back, if any is.
    corrections: Option<Vec<Rigid>>,
    /// What that undoes, each with the index of its frame.
    pub undone: Vec<(usize, Movement)>,
    /// What the frames still show then.
    pub left: Motion,
}

impl Registration {
    /// Undoes the motion in a scan whose frames have these `numbers`, as far as the study wants that. None may be blank.
    pub fn apply_to(scan: &mut Scan, numbers: &[usize], input: &Input, data: &Data) -> Result<Self> {
        let mut found = Motion::of(scan);
        let mut corrections = wanted(&found, input);
        if corrections.iter().all(|&motion| motion == Rigid::NONE) {
            return Ok(Self { left: found.clone(), found, corrections: None, undone: Vec::new() });
        }
        let wide = scan.with_all_around()?;
        let mask = scan.mask().clone();
        let mut move_back = |found: &Motion, corrections: &[Rigid]| -> Result<Motion> {
            let correction = |number: usize| Some(corrections[numbers.binary_search(&number).ok()?]);
            *scan = data.moved_back(&wide, numbers, wide.mask(), (found, input.lobes), correction)?.narrowed_to(&mask);
            Ok(Motion::of(scan))
        };
        let undone = movements(&found);
        let mut left = move_back(&found, &corrections)?;
        // After a long jump, the first estimate had only the part of the brain that stayed near the mask.
        if !movements(&left).is_empty() {
            found.refine(&corrections, &left);
            let moved = corrections.iter_mut().zip(&found.poses).filter(|(correction, _)| **correction != Rigid::NONE);
            moved.for_each(|(correction, pose)| *correction = pose.motion);
            left = move_back(&found, &corrections)?;
        }
        Ok(Self { found, corrections: Some(corrections), undone, left })
    }

    /// Of the frames with these numbers.
    pub fn traces(&self, numbers: &[usize], mask: &Mask, input: &Input) -> Vec<Trace> {
        let unmoved = input.register.then(|| vec![Rigid::NONE; numbers.len()]);
        Trace::of_motion(&self.found, self.corrections.as_deref().or(unmoved.as_deref()), numbers, mask)
    }

    /// All frames of the data in every voxel, of which those with the `numbers` were registered.
    pub fn whole_frames(&self, numbers: &[usize], input: &Input, data: &Data) -> Result<Scan> {
        let wide = data.scan.with_all_around()?;
        let all = Vec::from_iter(1..=wide.frames().len());
        let correction = |number: usize| Some(self.corrections.as_ref()?[numbers.binary_search(&number).ok()?]);
        data.moved_back(&wide, &all, &Mask::whole(wide.mask().grid())?, (&self.found, input.lobes), correction)
    }
}

/// By what each frame is to be moved back.
fn wanted(found: &Motion, input: &Input) -> Vec<Rigid> {
    let movements = movements(found);
    // Without anatomy, a slow motion cannot be told from a flow.
    let is_ambiguous =
        !found.has_anatomy && movements.iter().any(|(_, movement)| matches!(movement, Movement::Drift(_)));
    let still = still_frames(found);
    let has_moved = |n: usize| n >= still || movements.iter().any(|&(frame, _)| frame == n);
    let is_wanted =
        |n: usize| input.register || (!input.keeps_motion && !is_ambiguous && !movements.is_empty() && has_moved(n));
    found
        .corrections()
        .into_iter()
        .enumerate()
        .map(|(n, motion)| if is_wanted(n) { motion } else { Rigid::NONE })
        .collect()
}

impl Data {
    /// The frames with the `numbers` in the voxels of `target`, each moved back by its `correction`. `wide` holds them in and
    /// around the mask, and what is missing there stays so. The rest of the head comes from the files.
    fn moved_back(
        &self,
        wide: &Scan,
        numbers: &[usize],
        target: &Mask,
        (motion, lobes): (&Motion, usize),
        correction: impl Fn(usize) -> Option<Rigid>,
    ) -> Result<Scan> {
        require_memory(24.0 * (target.count() * numbers.len()) as f64, "the series", "crop it")?;
        let whole = Mask::whole(wide.mask().grid())?;
        let mut frames = vec![Vec::new(); numbers.len()];
        let mut take = |number: usize, mut image: Image| {
            let Ok(frame) = numbers.binary_search(&number) else { return Ok(()) };
            // A volume's axes may be stored in another order, and its field of view may have moved.
            if let Ok(lists) = whole.gather_voxelwise(&image) {
                image = whole.scatter(&lists)?;
                image.fill(wide.mask(), &wide.frames()[frame..=frame]);
            }
            frames[frame] = match correction(number).unwrap_or_default() {
                Rigid::NONE if image.grid() == target.grid() => target.gather(&image)?.remove(0),
                moved => resampled(&image, target, motion.moving(moved), lobes),
            };
            Ok(())
        };
        match &self.stack {
            Some(stack) => stack.for_each(take)?,
            None => {
                numbers.iter().try_for_each(|&number| take(number, whole.scatter(&[vec![f64::NAN; whole.count()]])?))?
            }
        }
        Scan::from_lists(target.clone(), frames, wide.times().to_vec())
    }
}
