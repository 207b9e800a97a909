//! Where the head lies in each frame, against the first.
//!
//! Each frame is compared with the one before, which it resembles most, and with the first, so that a slow drift adds up
//! and errors do not. The two answers are weighed by their errors.

use super::estimate::Estimate;
use super::patches::{EDGE, Fitted, Patches};
use super::rigid::{Pivot, Rigid};
use super::search::best_shift;
use crate::image::{Marks, Mask, Scan};
use crate::math::{Point, extremes, finite_mean, norm, quantile};
use crate::preprocess::smoothed::Smoothed;
use crate::scanner::shows_anatomy;

/// The width in voxels over which frames are smoothed, so that they can be interpolated; and the share of that which
/// must be known. A coarse search only gives a start, and so takes what there is.
const WIDTH: f64 = 0.7;
const KNOWN: f64 = 0.95;
const KNOWN_IF_COARSE: f64 = 0.4;

/// The coarsest search has this many samples along the brain's radius.
const LEAST_RADIUS: f64 = 3.0;

/// A step whose size and error add to more voxels than this may be out of the fine search's reach.
const WITHIN_REACH: f64 = 0.3;

/// Interpolation alone lowers the logarithm of the variance by less than this. Two fits can be compared if one has this
/// share of the other's patches.
const CLEARLY_LESS: f64 = 0.2;
const OVERLAP: f64 = 0.6;

/// Two frames show the same anatomy if their [likeness](Patches::likeness) is above the first of these, and none in common if it
/// is below the second.
const ALIKE: f64 = 2.0;
const UNLIKE: f64 = 1.0;

/// A step is set beside this many others, by which its error may fall by up to this factor.
const NEAREST_STEPS: usize = 4;
const OVERSTATED: f64 = 5.0;

/// Frames show no anatomy if they place the head no better than to this many voxels.
const FEATURELESS: f64 = 0.5;

/// A frame that has moved by less than this many voxels is not worth resampling.
const NEGLIGIBLE: f64 = 0.05;

#[derive(Clone, Debug)]
pub(crate) struct Motion {
    /// For each frame: where a point of the first has moved to.
    pub(crate) poses: Vec<Estimate>,
    /// The same since the frame before.
    pub(crate) steps: Vec<Estimate>,
    /// The indices of the frames that share no anatomy with the one before, however they are moved.
    pub(crate) lost: Vec<usize>,
    pub(crate) has_anatomy: bool,
    /// Whether the scan has so few slices that only the motion within them shows.
    pub(crate) is_slab: bool,
    pivot: Pivot,
    /// The edges of a voxel in mm, and their mean.
    pub(crate) spacing: Point,
    voxel: f64,
}

struct Tracker {
    /// The frames in all voxels that hold anything.
    frames: Scan,
    fine: Patches,
    /// Each with its stride, the coarsest first.
    coarse: Vec<(usize, Patches)>,
    pivot: Pivot,
    voxel: f64,
    has_anatomy: bool,
    is_thin: [bool; 3],
}

impl Motion {
    /// In a scan without blank frames.
    pub fn of(scan: &Scan) -> Self {
        let pivot = Pivot::of(scan.mask());
        let voxel = scan.mask().grid().voxel_volume().cbrt();
        let has_anatomy = shows_anatomy(scan);
        let unknown = vec![Estimate::UNKNOWN; scan.frames().len()];
        let spacing = scan.mask().spacing();
        let unmeasured = Self {
            poses: unknown.clone(),
            steps: unknown,
            lost: Vec::new(),
            has_anatomy,
            is_slab: false,
            pivot,
            spacing,
            voxel,
        };
        let Some(tracker) = Tracker::new(scan, pivot, voxel, has_anatomy) else { return unmeasured };
        let (steps, lost) = tracker.steps();
        Self { poses: tracker.poses(&steps), steps, lost, is_slab: tracker.is_thin.contains(&true), ..unmeasured }
    }

    /// What to undo in each frame: nothing, unless the head has surely moved in some.
    pub(crate) fn corrections(&self) -> Vec<Rigid> {
        let counts = |motion: Rigid| motion.in_voxels(self.spacing) > NEGLIGIBLE;
        let has_moved = self.poses.iter().chain(&self.steps).any(|found| counts(found.sure().motion));
        self.poses.iter().map(|pose| if has_moved && counts(pose.motion) { pose.motion } else { Rigid::NONE }).collect()
    }

    /// Its poses after frames that were moved back by `corrections` have shown that a motion is `left`.
    pub(crate) fn refine(&mut self, corrections: &[Rigid], left: &Self) {
        for ((pose, left), &correction) in self.poses.iter_mut().zip(&left.poses).zip(corrections) {
            *pose = Estimate { motion: left.motion.then(correction, self.pivot), ..*left };
        }
    }

    /// Where a motion takes each point, in model coordinates.
    pub(crate) fn moving(&self, motion: Rigid) -> impl Fn(Point) -> Point + Sync + use<> {
        motion.moving(self.pivot)
    }

    /// Whether most frames do not show where the head lies.
    pub(crate) fn is_vague(&self) -> bool {
        let known = self.poses.iter().filter(|pose| pose.error() < FEATURELESS * self.voxel);
        2 * known.count() < self.poses.len()
    }

    /// Of a motion: the shift in mm and the turn in degrees, along the world's axes.
    pub(crate) fn in_world(&self, motion: Rigid, mask: &Mask) -> [Point; 2] {
        let turn = motion.arc.map(|arc| (arc / self.pivot.radius).to_degrees());
        [motion.shift, turn].map(|vector| mask.grid().to_world(vector))
    }
}

/// Where tracer misleads opposite sides of a brain in opposite ways, the jackknife overstates a step's error. The true one
/// then shows in the size of the nearest other steps.
fn beside_its_neighbours(steps: &[Estimate], n: usize) -> Estimate {
    let mut others = Vec::from_iter((0..steps.len()).filter(|&other| other != n));
    others.sort_by_key(|other| other.abs_diff(n));
    let Some(nearest) = others.get(..NEAREST_STEPS) else { return steps[n] };
    let error = |part: usize| {
        let own = steps[n].errors[part];
        // A step that could not be measured is no sign of a small error.
        let size =
            |other: Estimate| if other.errors[part].is_finite() { norm(&other.motion.parts()[part]) } else { own };
        let usual = quantile(nearest.iter().map(|&other| size(steps[other])), 0.5);
        usual.max(own / OVERSTATED).min(own)
    };
    Estimate { errors: [0, 1].map(error), ..steps[n] }
}

impl Tracker {
    fn new(scan: &Scan, pivot: Pivot, voxel: f64, has_anatomy: bool) -> Option<Self> {
        // Where a skull was stripped, the edge is the mask's and not the head's.
        let measured = scan.measured(&Marks::of(&scan.mask().with_margin().ok()?)).to_mask()?;
        let strides = (1..6)
            .rev()
            .map(|level| 1usize << level)
            .filter(|&stride| pivot.radius > LEAST_RADIUS * voxel * stride as f64);
        let is_thin = [0, 1, 2].map(|axis| {
            let [low, high] = extremes(measured.cells().iter().map(|cell| cell[axis] as f64));
            high - low + 1.0 < EDGE as f64
        });
        let patches = |stride: usize| Patches::new(scan.mask(), pivot, stride, has_anatomy, is_thin);
        Some(Self {
            frames: scan.on(&measured),
            fine: patches(1),
            coarse: strides.map(|stride| (stride, patches(stride))).collect(),
            pivot,
            voxel,
            has_anatomy,
            is_thin,
        })
    }

    fn smoothed(&self, frame: usize, stride: usize) -> Smoothed {
        let known = if stride == 1 { KNOWN } else { KNOWN_IF_COARSE };
        let mut smoothed = Smoothed::new(self.frames.mask(), &self.frames.frames()[frame], stride, WIDTH, known);
        smoothed.continues = self.is_thin;
        smoothed
    }

    /// To each frame from the one before, and the indices of the frames for which there is none.
    fn steps(&self) -> (Vec<Estimate>, Vec<usize>) {
        let mut steps: Vec<Estimate> = Vec::new();
        let mut likenesses = Vec::new();
        let mut before = self.smoothed(0, 1);
        let mut earlier: Option<Smoothed> = None;
        let mut lefts = Vec::new();
        for frame in 1..self.frames.frames().len() {
            let after = self.smoothed(frame, 1);
            let step = self.step(frame, &before, &after, lefts.iter().copied().fold(f64::NAN, f64::min));
            lefts.push(step.left);
            let likeness = |motion: Rigid| self.fine.likeness(&before, &after, motion);
            let moved = likeness(step.estimate.motion);
            // In frames that show little, a search may end anywhere. A step must then make them clearly more alike.
            let size = step.estimate.motion.size() / self.voxel;
            let is_doubtful = if self.has_anatomy { size > 1.0 && moved < UNLIKE } else { size > WITHIN_REACH };
            let roughens = || {
                let (Some(earlier), Some(last)) = (&earlier, steps.last()) else { return false };
                self.roughens(frame, [earlier, &before, &after], [last.sure().motion, step.estimate.motion])
            };
            let is_astray = match is_doubtful {
                true => moved < likeness(Rigid::NONE).max(0.0) + CLEARLY_LESS || (!self.has_anatomy && roughens()),
                false => moved < CLEARLY_LESS && step.estimate.sure().motion != Rigid::NONE,
            };
            steps.push(if is_astray { Estimate::UNKNOWN } else { step.estimate });
            likenesses.push(moved);
            earlier = Some(std::mem::replace(&mut before, after));
        }
        let usual = quantile(likenesses.iter().copied(), 0.5);
        let usual_left = quantile(lefts, 0.4);
        let has_texture = |frame: usize| self.fine.texture(&self.smoothed(frame, 1)) > usual_left + ALIKE;
        let mut lost = Vec::new();
        for (n, likeness) in likenesses.into_iter().enumerate() {
            let is_suspect = (usual > ALIKE && likeness < 0.5 * usual) || (self.has_anatomy && likeness < UNLIKE);
            match is_suspect.then(|| self.jump(n + 1)) {
                Some((jump, better)) if better > likeness + UNLIKE => steps[n] = jump,
                _ if self.has_anatomy && likeness < UNLIKE && has_texture(n) && has_texture(n + 1) => {
                    steps[n] = Estimate::UNKNOWN;
                    lost.push(n + 1);
                }
                _ => {}
            }
        }
        let judged = (0..steps.len()).map(|n| beside_its_neighbours(&steps, n));
        ([Estimate::default()].into_iter().chain(judged).collect(), lost)
    }

    /// Whether undoing the second of two `steps` takes a frame farther from the trend of the two before it. Tracer changes smoothly
    /// in time and a jerk does not, whereas a front that sweeps over the surface may look just like one in a single pair.
    fn roughens(&self, frame: usize, [earlier, before, after]: [&Smoothed; 3], steps: [Rigid; 2]) -> bool {
        let times = &self.frames.times()[frame - 2..=frame];
        let ahead = (times[2] - times[1]) / (times[1] - times[0]);
        let [back, on] = [Rigid::NONE.plus(-1.0, steps[0]), steps[1]].map(|step| step.moving(self.pivot));
        let excess = |point: Point| {
            let trend = (1.0 + ahead) * before.at(point) - ahead * earlier.at(back(point));
            (after.at(on(point)) - trend).powi(2) - (after.at(point) - trend).powi(2)
        };
        finite_mean(self.frames.mask().centres().into_iter().map(excess)) > 0.0
    }

    /// A step to a frame that may be of any length, with its likeness.
    fn jump(&self, frame: usize) -> (Estimate, f64) {
        let [before, after] = [frame - 1, frame].map(|frame| self.smoothed(frame, 1));
        let shift = best_shift(&self.frames, [frame - 1, frame]);
        let with_likeness = |start: Rigid| {
            let estimate = self.fine.fit(&before, &after, start).estimate;
            (estimate, self.fine.likeness(&before, &after, estimate.motion))
        };
        let [direct, by_levels] = [shift, self.coarsely(frame, shift)].map(with_likeness);
        if by_levels.1 > direct.1 { by_levels } else { direct }
    }

    /// A step to a frame, from the coarsest patches down.
    fn coarsely(&self, frame: usize, start: Rigid) -> Rigid {
        self.coarse.iter().fold(start, |start, (stride, patches)| {
            patches.fit(&self.smoothed(frame - 1, *stride), &self.smoothed(frame, *stride), start).estimate.motion
        })
    }

    fn poses(&self, steps: &[Estimate]) -> Vec<Estimate> {
        let has_features = steps.get(1).is_some_and(|step| step.errors[0] < FEATURELESS * self.voxel);
        let first = has_features.then(|| self.smoothed(0, 1));
        let mut poses = vec![Estimate::default()];
        for (frame, step) in steps.iter().enumerate().skip(1) {
            let chained = poses[frame - 1].then(step.sure(), self.pivot);
            let start = poses[frame - 1].then(*step, self.pivot).motion;
            let direct = first.as_ref().map(|first| self.fine.fit(first, &self.smoothed(frame, 1), start).estimate);
            poses.push(direct.map_or(chained, |direct| chained.with(direct)));
        }
        poses
    }

    /// To a frame from the one before, given the least that an earlier step has left. The tracer can mislead a coarse search,
    /// so its answer must prove itself in the fine one.
    fn step(&self, frame: usize, before: &Smoothed, after: &Smoothed, least_left: f64) -> Fitted {
        let near = self.fine.fit(before, after, Rigid::NONE);
        let Estimate { motion, errors: [error, _] } = near.estimate;
        let leaves_only_noise = (near.left - least_left).abs() < CLEARLY_LESS && motion.size() < near.estimate.error();
        if motion.size() + error < WITHIN_REACH * self.voxel || leaves_only_noise {
            return near;
        }
        let far = self.fine.fit(before, after, self.coarsely(frame, Rigid::NONE));
        let is_better = far.left < near.left - CLEARLY_LESS && far.patches > OVERLAP * near.patches;
        if is_better && far.estimate.sure().motion != Rigid::NONE { far } else { near }
    }
}
