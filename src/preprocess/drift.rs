//! A drift or a jump of the scanner's gain, from tissue whose signal should stay as it is.
//!
//! Without a region from the user, that is the *core*: the deep voxels that gain least. Tracer reaches the *shell* of
//! those that gain next least before it, and a gain changes both alike. So the core is free of tracer while the two
//! agree. After that a jump still shows, but a drift can only be continued.

use std::ops::Range;

use super::faults::{GainChange, LEAST_FAULT, by_frame};
use super::smoothed::Smoothed;
use crate::image::{Mask, Scan};
use crate::math::{difference, dot, extremes, finite, finite_mean, greatest_size, quantile};
use crate::transport::has_long_interval;

/// The shares of the mask at which the core and the shell end.
const CORE: f64 = 0.05;
const SHELL: f64 = 0.15;

/// Neither lies in this many outermost layers, where any motion or interpolation changes the signal more than a drift.
const EDGE: usize = 2;

/// They are chosen on a map that is smoothed over this many voxels, so that noise has no say.
const WIDTH: f64 = 3.0;

/// Raw signal has a baseline of this many times its noise.
const BRIGHT: f64 = 8.0;

/// Tracer has reached the shell once that is brighter by this share, beyond its noise.
const REACHED: f64 = 0.005;

/// The least jump and the least whole drift that are corrected, as changes of the logarithm.
const LEAST_CHANGE: f64 = 0.01;

/// The same for a drift that is continued, which magnifies the first traces of tracer.
const LEAST_CONTINUED: f64 = 0.015;

/// After the baseline, a greater step may be tracer that arrives everywhere at once. Nothing is estimated from there on.
const GREATEST_JUMP: f64 = 0.25;

/// One of many frames stands out from this many times its noise, and the one slope from this many;
/// and a jump from this many times what the tracer does around it.
const SIGNIFICANT: f64 = 4.0;
const SIGNIFICANT_SLOPE: f64 = 3.0;
const SUDDEN: f64 = 3.0;
const NEAREST_STEPS: usize = 4;

/// A gain changes all of this many blocks along each axis. Tracer may hide that in this share of them.
const BLOCKS: usize = 3;
const MOST_LACKING: f64 = 0.25;

#[derive(Clone, Debug)]
pub(super) struct Drift {
    /// What each frame is to be divided by. It is 1 at the end of the baseline.
    pub gains: Vec<f64>,
    /// Each with the index of its frame.
    pub jumps: Vec<(usize, GainChange)>,
    /// Those of the core that much of the brain lacks. They are no gain, and are left as they are.
    pub partial_jumps: Vec<(usize, GainChange)>,
    /// By what factor the gain has crept in the end, if that counts.
    pub creep: Option<f64>,
    /// The index of the first frame in which tracer may be everywhere.
    pub reached: usize,
    /// Whether there are signs of a drift that tracer hides too soon.
    pub is_unmeasured: bool,
}

/// The logarithm of a region's signal over its baseline, in each frame.
struct LogSignal<'a> {
    logs: Vec<f64>,
    /// By how much the shell's exceeds it.
    leads: Vec<f64>,
    times: &'a [f64],
    noise: f64,
    /// The most by which any other voxels outgrow the region.
    contrast: f64,
    /// The change of the whole mask within the baseline, and whether that is beyond doubt.
    at_start: f64,
    changes_at_start: bool,
}

impl Drift {
    /// By a region that the user vouches for. `None` if it has no signal in some frame.
    pub fn by_reference(scan: &Scan, baseline: Range<usize>, reference: &Mask) -> Option<Self> {
        let within = scan.on(reference);
        let logs = logs_over(&within, &within.means_in_time(baseline.clone()), &Vec::from_iter(0..reference.count()))?;
        let course = LogSignal::alone(logs, scan.times());
        let count = course.logs.len();
        let jumps = course.jumps(count, count);
        let crept = course.logs[count - 1] - course.logs[0] - jumps.iter().map(|(_, size)| size).sum::<f64>();
        Some(Self::new(&course.logs, baseline, jumps, (crept.abs() > LEAST_CHANGE).then_some(crept), count))
    }

    /// By the core of the mask, in the first frames in which the head is `still`. `None` unless they are raw signal.
    pub fn by_core(scan: &Scan, baseline: Range<usize>, still: usize) -> Option<Self> {
        let course = LogSignal::of_core(scan, baseline.clone()).filter(|_| still >= baseline.end)?;
        let count = course.logs.len();
        let end = (baseline.end..still).find(|&n| course.step(n).abs() > GREATEST_JUMP).unwrap_or(still);
        // Noise does not stay.
        let has_tracer = |&n: &usize| {
            course.leads[n..].iter().take(2).all(|lead| lead.abs() > REACHED.max(SIGNIFICANT * course.noise))
        };
        let reached = (baseline.end..end).find(has_tracer).unwrap_or(end);
        let (jumps, partial): (Vec<_>, Vec<_>) = course
            .jumps(reached, end)
            .into_iter()
            .partition(|&(n, size)| is_everywhere(scan, baseline.clone(), n, size));
        let jumped = |frame: usize| jumps.iter().filter(|(n, _)| *n <= frame).map(|(_, size)| size).sum::<f64>();
        let partial = Vec::from_iter(partial.into_iter().filter(|(_, size)| size.abs() > LEAST_FAULT));
        if !partial.is_empty() {
            // The core has changed for another reason, and so shows no drift.
            let logs = Vec::from_iter((0..count).map(jumped));
            return Some(Self {
                partial_jumps: by_frame(partial, count),
                ..Self::new(&logs, baseline, jumps, None, reached)
            });
        }
        let smooth = Vec::from_iter((0..count).map(|n| course.logs[n] - jumped(n)));
        let early_change = course.at_start - jumped(baseline.end - 1) + jumped(baseline.start);
        let is_tracer = course.rises_with_tracer(&smooth[..reached], &baseline, early_change);
        let line = course.trend(&smooth[..reached]).filter(|_| !is_tracer);
        let crept = |n: usize| match &line {
            None => 0.0,
            Some(_) if n < reached => smooth[n],
            // Tracer only adds to the signal.
            Some(line) if !has_long_interval(course.times) => line(course.times[n]).min(smooth[n]),
            Some(_) => smooth[reached - 1],
        };
        let whole = crept(count - 1) - crept(0);
        let creep = (whole.abs() > if reached < count { LEAST_CONTINUED } else { LEAST_CHANGE }).then_some(whole);
        let logs = Vec::from_iter((0..count).map(|n| jumped(n) + creep.map_or(0.0, |_| crept(n))));
        // If all voxels rise much alike, nothing tells a gain from tracer.
        let [_, rise] = extremes(logs[baseline.end..].iter().map(|log| log - logs[baseline.end - 1]));
        if course.contrast <= rise.max(REACHED) {
            return None;
        }
        let [fall, _] = extremes((0..end).map(|n| course.logs[n] - course.logs[0] - logs[n] + logs[0]));
        let has_early_jump = jumps.iter().any(|(n, _)| baseline.contains(n));
        let has_crept =
            (course.changes_at_start && !has_early_jump) || fall < -LEAST_CHANGE - 2.0 * SIGNIFICANT * course.noise;
        Some(Self { is_unmeasured: has_crept && line.is_none(), ..Self::new(&logs, baseline, jumps, creep, reached) })
    }

    fn new(logs: &[f64], baseline: Range<usize>, jumps: Vec<(usize, f64)>, creep: Option<f64>, reached: usize) -> Self {
        Self {
            gains: logs.iter().map(|log| (log - logs[baseline.end - 1]).exp()).collect(),
            jumps: by_frame(jumps, logs.len()),
            partial_jumps: Vec::new(),
            creep: creep.map(f64::exp),
            reached,
            is_unmeasured: false,
        }
    }
}

/// Whether nearly every block of the brain jumps by this `size` at a frame, as far as its tracer lets that be seen.
fn is_everywhere(scan: &Scan, baseline: Range<usize>, frame: usize, size: f64) -> bool {
    let at_rest = scan.means_in_time(baseline);
    let blocks = scan.mask().blocks(BLOCKS);
    let courses =
        blocks.iter().filter_map(|block| Some(LogSignal::alone(logs_over(scan, &at_rest, block)?, scan.times())));
    let lacks_it = |course: &LogSignal| {
        let usual = course.usual_step(frame);
        let by_tracer = (SUDDEN * usual.abs()).max(SIGNIFICANT * course.scatter());
        (course.step(frame) - usual - size).abs() > by_tracer.max(0.5 * size.abs())
    };
    courses.filter(lacks_it).count() as f64 <= MOST_LACKING * blocks.len() as f64
}

/// Of the line of least squares.
fn slope_of(times: &[f64], values: &[f64]) -> f64 {
    let middle = finite_mean(times.iter().copied());
    let centred = Vec::from_iter(times.iter().map(|time| time - middle));
    dot(&centred, values) / dot(&centred, &centred)
}

/// Of some voxels of a scan, which have the values `at_rest` in the baseline.
fn logs_over(scan: &Scan, at_rest: &[f64], voxels: &[usize]) -> Option<Vec<f64>> {
    let log = |frame: &Vec<f64>| {
        let known = voxels.iter().filter(|&&voxel| (frame[voxel] + at_rest[voxel]).is_finite());
        let [now, before] = [frame, at_rest].map(|values| known.clone().map(|&voxel| values[voxel]).sum::<f64>());
        (now > 0.0 && before > 0.0).then(|| (now / before).ln())
    };
    scan.frames().iter().map(log).collect()
}

impl<'a> LogSignal<'a> {
    /// Of a region that is set beside no other.
    fn alone(logs: Vec<f64>, times: &'a [f64]) -> Self {
        Self {
            leads: vec![0.0; logs.len()],
            logs,
            times,
            noise: 0.0,
            contrast: 0.0,
            at_start: 0.0,
            changes_at_start: false,
        }
    }

    fn of_core(scan: &'a Scan, baseline: Range<usize>) -> Option<Self> {
        let mask = scan.mask();
        let at_rest = scan.means_in_time(baseline.clone());
        let level = quantile(at_rest.iter().copied(), 0.5);
        let noise = scan.noise();
        if !(level > BRIGHT * noise && baseline.end < scan.frames().len()) {
            return None;
        }
        let later = scan.means_in_time(baseline.end..scan.frames().len());
        let depths = mask.depths(EDGE);
        let is_usable = |voxel: usize| depths[voxel] == EDGE && at_rest[voxel] > 0.25 * level;
        let ratio = |voxel: usize| if is_usable(voxel) { later[voxel] / at_rest[voxel] } else { f64::NAN };
        let ratios = Vec::from_iter((0..mask.count()).map(ratio));
        let smoothed = Smoothed::new(mask, &ratios, 1, WIDTH, 0.0);
        let scores = Vec::from_iter(mask.centres().into_iter().map(|centre| smoothed.at(centre)));
        let mut voxels = Vec::from_iter((0..mask.count()).filter(|&voxel| ratios[voxel].is_finite()));
        voxels.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        let [core, shell] = [CORE, SHELL].map(|share| (share * mask.count() as f64) as usize);
        let leading = logs_over(scan, &at_rest, voxels.get(core..shell)?)?;
        let logs = logs_over(scan, &at_rest, &voxels[..core])?;
        let leads = difference(&leading, &logs);
        let contrast = greatest_size(&difference(&logs_over(scan, &at_rest, &voxels[voxels.len() - core..])?, &logs));
        let whole = logs_over(scan, &at_rest, &voxels)?;
        let at_start = whole[baseline.end - 1] - whole[baseline.start];
        // Frames may be off as a whole, so a change between two counts only beside a single voxel's noise.
        let changes_at_start = at_start.abs() > noise / level;
        let noise = noise / level / (core as f64).sqrt();
        Some(Self { logs, leads, times: scan.times(), noise, contrast, at_start, changes_at_start })
    }

    fn step(&self, n: usize) -> f64 {
        self.logs[n] - self.logs[n - 1]
    }

    /// The step to a frame that the nearest other steps would have one expect.
    fn usual_step(&self, n: usize) -> f64 {
        let mut others = Vec::from_iter((1..self.logs.len()).filter(|&other| other != n));
        others.sort_by_key(|other| other.abs_diff(n));
        let length = |n: usize| self.times[n] - self.times[n - 1];
        let slopes =
            others.into_iter().take(NEAREST_STEPS).map(|other| self.step(other) / length(other).max(length(n)));
        finite(length(n) * quantile(slopes, 0.5)).unwrap_or(0.0)
    }

    /// How far a step is from the usual one as a rule.
    fn scatter(&self) -> f64 {
        1.5 * quantile((1..self.logs.len()).map(|n| (self.step(n) - self.usual_step(n)).abs()), 0.4)
    }

    /// Whether the `logs` rise right after the baseline, far faster than by the `early_change` within it. A scanner does
    /// not know when the tracer comes.
    fn rises_with_tracer(&self, logs: &[f64], baseline: &Range<usize>, early_change: f64) -> bool {
        let last = baseline.end - 1;
        let soon = (last + NEAREST_STEPS).min(logs.len() - 1);
        let slope = (logs[soon] - logs[last]) / (self.times[soon] - self.times[last]);
        let lack = slope * (self.times[last] - self.times[baseline.start]) - early_change;
        lack > early_change.abs() && lack > SIGNIFICANT_SLOPE * self.scatter().max(self.noise)
    }

    /// The frames before `end` to which the logarithm jumps, and by how much. At `reached`, tracer may have come at once.
    fn jumps(&self, reached: usize, end: usize) -> Vec<(usize, f64)> {
        let excess = |n: usize| self.step(n) - self.usual_step(n);
        let least = LEAST_CHANGE.max(SIGNIFICANT * self.scatter().max(2.0 * self.noise));
        let is_jump = |n: usize| {
            let by_tracer = self.usual_step(n).abs().max((self.leads[n] - self.leads[n - 1]).abs());
            let can_be_told = n < reached || (n > reached && !has_long_interval(self.times));
            can_be_told && excess(n).abs() > least.max(SUDDEN * by_tracer)
        };
        // Of a frame that is wrong alone, the two steps count together or not at all.
        let undoes = |n: usize, other: usize| {
            (1..end).contains(&other) && is_jump(other) && (excess(n) / excess(other) + 1.0).abs() < 0.5
        };
        let steps = (1..end).filter(|&n| is_jump(n) || undoes(n, n - 1) || undoes(n, n + 1));
        let mut jumps = Vec::from_iter(steps.map(|n| (n, excess(n))));
        // Where two leave less than a jump, the gain has come back to what it was.
        for later in 1..jumps.len() {
            let left = jumps[later - 1].1 + jumps[later].1;
            if left.abs() < least {
                jumps[later - 1..=later].iter_mut().for_each(|(_, size)| *size -= 0.5 * left);
            }
        }
        jumps
    }

    /// The line through the first `logs`, if neither noise nor the first traces of tracer can explain its slope.
    fn trend(&self, logs: &[f64]) -> Option<impl Fn(f64) -> f64 + use<>> {
        let times = &self.times[..logs.len()];
        let [middle, mean] = [times, logs].map(|values| finite_mean(values.iter().copied()));
        let centred = Vec::from_iter(times.iter().map(|time| time - middle));
        let slope = slope_of(times, logs);
        let line = move |time: f64| mean + slope * (time - middle);
        let squares: f64 = times.iter().zip(logs).map(|(&time, log)| (log - line(time)).powi(2)).sum();
        let scatter = (squares / (logs.len() as f64 - 2.0)).sqrt().max(self.noise);
        let span = times[times.len() - 1] - times[0];
        let by_noise = SIGNIFICANT_SLOPE * span * scatter / dot(&centred, &centred).sqrt();
        // The core holds less tracer than the shell is ahead by.
        let late_lead = finite_mean(self.leads[logs.len() / 2..logs.len()].iter().copied());
        let by_tracer = if slope > 0.0 { 0.5 * late_lead.max(0.0) } else { 0.0 };
        // A scanner drifts from the start, while tracer takes its time to reach the core.
        let half = logs.len() / 2;
        let sets_in_late = slope > 0.0 && slope_of(&times[..=half], &logs[..=half]) < 0.5 * slope;
        (logs.len() > 3 && !sets_in_late && span * slope.abs() > REACHED.max(by_noise + by_tracer)).then_some(line)
    }
}
