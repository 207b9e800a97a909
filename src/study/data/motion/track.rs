//! Where the head lies in each frame, against the first.
//!
//! Each frame is compared with the one before, which it resembles most, and with the first, so that a slow drift adds up
//! and errors do not. The two answers are weighed by their errors.

use super::patches::{Estimate, Patches};
use super::rigid::{Pivot, Rigid};
use crate::image::{Marks, Mask, Scan};
use crate::math::Point;
use crate::study::data::smoothed::Smoothed;

/// The width in voxels over which frames are smoothed, so that they can be interpolated; and the share of that which
/// must be known. A coarse search only gives a start, and so takes what there is.
const WIDTH: f64 = 0.7;
const KNOWN: f64 = 0.95;
const KNOWN_IF_COARSE: f64 = 0.5;

/// The coarsest search has this many samples along the brain's radius.
const LEAST_RADIUS: f64 = 3.0;

/// A step whose size and error add to more voxels than this may be out of the fine search's reach.
const WITHIN_REACH: f64 = 0.3;

/// The first frame shows no anatomy if it places the next no better than to this many voxels.
const FEATURELESS: f64 = 0.5;

/// A frame that has moved by less than this many voxels is not worth resampling.
const NEGLIGIBLE: f64 = 0.05;

#[derive(Clone, Debug)]
pub(crate) struct Motion {
    /// For each frame: where a point of the first has moved to.
    pub(in crate::study::data) poses: Vec<Estimate>,
    /// The same since the frame before.
    pub(in crate::study::data) steps: Vec<Estimate>,
    pub(super) pivot: Pivot,
    /// The mean edge of a voxel, in mm.
    pub voxel: f64,
}

struct Tracker {
    /// The frames in all voxels that hold anything.
    frames: Scan,
    fine: Patches,
    /// Each with its stride, the coarsest first.
    coarse: Vec<(usize, Patches)>,
    voxel: f64,
}

impl Motion {
    /// In a scan without blank frames.
    pub fn of(scan: &Scan) -> Self {
        let pivot = Pivot::of(scan.mask());
        let voxel = scan.mask().grid().voxel_volume().cbrt();
        let mut motion = Self { poses: vec![Estimate::default()], steps: vec![Estimate::default()], pivot, voxel };
        match Tracker::new(scan, pivot, voxel) {
            Some(tracker) => motion.follow(&tracker),
            None => {
                motion.poses.resize(scan.frames().len(), Estimate { error: f64::INFINITY, ..Estimate::default() });
                motion.steps = motion.poses.clone();
            }
        }
        motion
    }

    fn follow(&mut self, tracker: &Tracker) {
        let first = tracker.smoothed(0, 1);
        let mut before = None;
        for frame in 1..tracker.frames.frames().len() {
            let after = tracker.smoothed(frame, 1);
            let step = tracker.step(frame, before.as_ref().unwrap_or(&first), &after);
            let last = self.poses[frame - 1];
            self.steps.push(step);
            let chained = match step.is_significant() {
                true => {
                    Estimate { motion: last.motion.then(step.motion, self.pivot), error: last.error.hypot(step.error) }
                }
                // It is as likely the tracer's doing, and would add up to a drift.
                false => Estimate { error: last.error.hypot(step.error).hypot(step.motion.size()), ..last },
            };
            let has_anatomy = self.steps[1].error < FEATURELESS * self.voxel;
            let direct = has_anatomy.then(|| tracker.fine.fit(&first, &after, chained.motion).0);
            self.poses.push(direct.map_or(chained, |direct| combined(chained, direct)));
            before = Some(after);
        }
    }

    /// What to undo in each frame: nothing, unless the head has surely moved in some.
    pub(in crate::study::data) fn corrections(&self) -> Vec<Rigid> {
        let counts = |motion: Rigid| motion.size() > NEGLIGIBLE * self.voxel;
        let has_moved =
            self.poses.iter().chain(&self.steps).any(|found| found.is_significant() && counts(found.motion));
        self.poses
            .iter()
            .map(|pose| if has_moved && counts(pose.motion) { pose.motion } else { Rigid::default() })
            .collect()
    }

    /// Of a motion: the shift in mm and the turn in degrees, along the world's axes.
    pub(in crate::study::data) fn in_world(&self, motion: Rigid, mask: &Mask) -> [Point; 2] {
        let turn = motion.arc.map(|arc| (arc / self.pivot.radius).to_degrees());
        [motion.shift, turn].map(|vector| mask.grid().to_world(vector))
    }
}

/// Both share the later frame, so together they are no surer than the better one.
fn combined(a: Estimate, b: Estimate) -> Estimate {
    let share_of_b = 1.0 / (1.0 + (b.error / a.error).powi(2));
    if share_of_b.is_nan() {
        return a;
    }
    Estimate { motion: a.motion.plus(share_of_b, b.motion.plus(-1.0, a.motion)), error: a.error.min(b.error) }
}

impl Tracker {
    fn new(scan: &Scan, pivot: Pivot, voxel: f64) -> Option<Self> {
        // Where a skull was stripped, the edge is the mask's and not the head's.
        let measured = scan.measured(&Marks::of(&scan.mask().with_margin().ok()?)).to_mask()?;
        let strides = (1..6)
            .rev()
            .map(|level| 1usize << level)
            .filter(|&stride| pivot.radius > LEAST_RADIUS * voxel * stride as f64);
        Some(Self {
            frames: scan.on(&measured),
            fine: Patches::new(scan.mask(), pivot, 1),
            coarse: strides.map(|stride| (stride, Patches::new(scan.mask(), pivot, stride))).collect(),
            voxel,
        })
    }

    fn smoothed(&self, frame: usize, stride: usize) -> Smoothed {
        let known = if stride == 1 { KNOWN } else { KNOWN_IF_COARSE };
        Smoothed::new(self.frames.mask(), &self.frames.frames()[frame], WIDTH * stride as f64, known)
    }

    /// To a frame from the one before. The tracer can mislead a coarse search, so its answer must prove itself in the fine one.
    fn step(&self, frame: usize, before: &Smoothed, after: &Smoothed) -> Estimate {
        let (near, left_by_near) = self.fine.fit(before, after, Rigid::default());
        if near.motion.size() + near.error < WITHIN_REACH * self.voxel {
            return near;
        }
        let start = self.coarse.iter().fold(Rigid::default(), |start, (stride, patches)| {
            patches.fit(&self.smoothed(frame - 1, *stride), &self.smoothed(frame, *stride), start).0.motion
        });
        let (far, left_by_far) = self.fine.fit(before, after, start);
        if far.is_significant() && left_by_far < left_by_near { far } else { near }
    }
}
