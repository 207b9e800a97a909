//! A series of frames within a mask.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::{FrameRange, Image, Marks, Mask};
use crate::Result;
use crate::error::{input_error, require};
use crate::math::{finite_mean, quantile};

/// A voxel whose baseline is below this fraction of the median has no percent change.
const FAINT_BASELINE: f64 = 0.05;

/// About the most values from which a quantile is taken.
const MOST_SAMPLES: usize = 200_000;

/// About the most differences from which the noise is taken. They give it to a thousandth.
const MOST_DIFFERENCES: usize = 2_000_000;

crate::text::named_enum::named_enum! {
    /// How a frame is compared with the baseline.
    pub enum Change {
        /// The frame less the baseline.
        #[default]
        Difference = "difference",
        /// That difference in percent of the baseline. A voxel with next to no baseline is missing.
        Percent = "percent",
    }
}

/// The tracer in every voxel of a mask, at each of several times.
///
/// Of what the images held outside the mask, four layers of voxels are kept as its surroundings. A value that is not finite is missing.
#[derive(Clone, Debug)]
pub struct Scan {
    mask: Mask,
    /// Clones and windows share them, until one is changed.
    shared: Arc<Vec<Vec<f64>>>,
    /// Where its own frames stand among those.
    window: Range<usize>,
    times: Vec<f64>,
    around: Option<Box<Scan>>,
    noise: Arc<OnceLock<f64>>,
}

impl Scan {
    /// The frames of a series that knows its [interval](Image::interval).
    pub fn new(series: &Image, mask: Mask) -> Result<Self> {
        let interval = series
            .interval()
            .ok_or_else(|| input_error!("the series does not say how far apart its frames are: set its interval"))?;
        let wide = mask.with_margin()?;
        let frames = wide.gather(series)?;
        let times = (0..frames.len()).map(|frame| frame as f64 * interval).collect();
        Ok(Self::from_lists(wide, frames, times)?.narrowed_to(&mask))
    }

    /// A scan from a [list of values](Mask) for each frame, and its time in minutes. It has nothing around it.
    pub fn from_lists(mask: Mask, frames: Vec<Vec<f64>>, times: Vec<f64>) -> Result<Self> {
        require!(!frames.is_empty(), "there are no frames");
        require!(frames.len() == times.len(), "there are {} frames, but {} times", frames.len(), times.len());
        require!(
            frames.iter().all(|frame| frame.len() == mask.count()),
            "every frame must have a value for each of the mask's {} voxels",
            mask.count()
        );
        require!(
            crate::math::all_finite(&times) && times.is_sorted_by(|a, b| a < b),
            "the times of the frames must be finite and increase"
        );
        Ok(Self::alone(mask, frames, times))
    }

    fn alone(mask: Mask, frames: Vec<Vec<f64>>, times: Vec<f64>) -> Self {
        Self { mask, window: 0..frames.len(), shared: frames.into(), times, around: None, noise: Arc::default() }
    }

    /// The same voxels, in the mask and around it, with what a function makes of each value. `function` is made for each of
    /// those two sets of voxels, and takes a voxel's place in it and the value.
    pub(crate) fn mapped<F: Fn(usize, f64) -> f64 + Sync>(&self, function: &impl Fn(&Self) -> F) -> Self {
        let of_value = function(self);
        let frame = |frame: &Vec<f64>| frame.iter().enumerate().map(|(voxel, &value)| of_value(voxel, value)).collect();
        let frames = self.frames().par_iter().map(frame).collect();
        let around = self.around.as_ref().map(|around| Box::new(around.mapped(function)));
        Self { around, ..Self::alone(self.mask.clone(), frames, self.times.clone()) }
    }

    fn frames_mut(&mut self) -> &mut [Vec<f64>] {
        if Arc::get_mut(&mut self.shared).is_none() {
            self.shared = self.frames().to_vec().into();
            self.window = 0..self.shared.len();
        }
        self.noise = Arc::default();
        &mut Arc::make_mut(&mut self.shared)[self.window.clone()]
    }

    /// The scan in a smaller mask, with the other voxels around it.
    pub(crate) fn narrowed_to(&self, mask: &Mask) -> Self {
        self.split(&self.mask, mask)
    }

    /// The scan in a mask, with the other voxels of a `wide` one around it.
    fn split(&self, wide: &Mask, mask: &Mask) -> Self {
        let others = Marks::of(wide).without(&Marks::of(mask)).to_mask();
        Self { around: others.map(|others| Box::new(self.on(&others))), ..self.on(mask) }
    }

    /// The scan in all voxels that it holds, in its mask and around it.
    pub(crate) fn with_all_around(&self) -> Result<Self> {
        let Some(around) = &self.around else { return Ok(self.clone()) };
        Ok(self.on(&Marks::of(&self.mask).or(&Marks::of(&around.mask)).require_mask()?))
    }

    /// Makes the values of a frame missing in those cells, in or around the mask, that pass a test.
    pub(crate) fn forget(&mut self, frame: usize, test: &dyn Fn([usize; 3]) -> bool) {
        let mask = self.mask.clone();
        let values = self.frames_mut()[frame].iter_mut().zip(mask.cells());
        values.filter(|(_, cell)| test(**cell)).for_each(|(value, _)| *value = f64::NAN);
        self.around.iter_mut().for_each(|around| around.forget(frame, test));
    }

    /// The scan in another mask of the same grid, with all else that it holds around that.
    pub(crate) fn remasked(&self, mask: &Mask) -> Result<Self> {
        Ok(self.split(&self.mask.with_margin()?, mask))
    }

    /// Those of some voxels in or around the mask that are not zero or missing throughout.
    pub(crate) fn measured(&self, voxels: &Marks) -> Marks {
        let Some(mask) = voxels.to_mask() else { return voxels.clone() };
        let places = self.places_of(&mask);
        let is_measured = |(scan, place): (&Self, usize)| scan.frames().iter().any(|frame| frame[place].is_normal());
        Marks::of_those(&mask, |voxel| places[voxel].is_some_and(is_measured))
    }

    /// The values in other voxels of the same grid, in or around the mask. Those beyond are missing.
    pub(crate) fn on(&self, mask: &Mask) -> Self {
        if let Some(same) = self.parts().find(|part| part.mask.cells() == mask.cells()) {
            return Self { mask: mask.clone(), around: None, ..same.clone() };
        }
        let places = self.places_of(mask);
        let frame = |n: usize| places.iter().map(|&found| value_at(found, n)).collect();
        Self::alone(mask.clone(), (0..self.times.len()).into_par_iter().map(frame).collect(), self.times.clone())
    }

    /// Itself, and what lies around it.
    fn parts(&self) -> impl Iterator<Item = &Self> {
        [Some(self), self.around.as_deref()].into_iter().flatten()
    }

    /// Where it holds each voxel of a mask.
    fn places_of(&self, mask: &Mask) -> Vec<Option<(&Self, usize)>> {
        let find = |&cell: &[usize; 3]| self.parts().find_map(|scan| Some((scan, scan.mask.place(cell)?)));
        mask.cells().iter().map(find).collect()
    }

    /// The frames as an image, with what lies around the mask.
    pub(crate) fn to_image(&self) -> Result<Image> {
        let mut image = self.mask.series(self.frames(), &self.times)?;
        self.around.iter().for_each(|around| image.fill(&around.mask, around.frames()));
        Ok(image)
    }

    /// The mean of each frame over some voxels in or around the mask; NaN if they have no value.
    pub(crate) fn means_over(&self, marks: &Marks) -> Vec<f64> {
        let places = marks.to_mask().map_or(Vec::new(), |mask| self.places_of(&mask));
        let mean = |n: usize| finite_mean(places.iter().map(|&found| value_at(found, n)));
        (0..self.times.len()).into_par_iter().map(mean).collect()
    }

    /// Every frame as its change from the mean of the `baseline` frames.
    pub fn subtract_baseline(self, baseline: FrameRange, change: Change) -> Result<Self> {
        let frames = baseline.within(self.frames().len(), "baseline")?;
        let faint = FAINT_BASELINE * quantile(self.means_in_time(frames.clone()), 0.5);
        require!(
            change == Change::Difference || faint > 0.0,
            "the baseline is not positive, so there is no percent change: are the frames raw intensities?"
        );
        Ok(self.mapped(&|part| {
            let means = part.means_in_time(frames.clone());
            move |voxel, value| match change {
                Change::Difference => value - means[voxel],
                Change::Percent if means[voxel] > faint => 100.0 * (value / means[voxel] - 1.0),
                Change::Percent => f64::NAN,
            }
        }))
    }

    /// The mean of each voxel over the frames with these indices.
    pub(crate) fn means_in_time(&self, frames: Range<usize>) -> Vec<f64> {
        let mean = |voxel: usize| finite_mean(self.frames()[frames.clone()].iter().map(|frame| frame[voxel]));
        (0..self.mask.count()).map(mean).collect()
    }

    /// Divides each frame by its gain, in the mask and around it.
    pub(crate) fn divide_by(&mut self, gains: &[f64]) {
        for (frame, gain) in self.frames_mut().iter_mut().zip(gains) {
            frame.iter_mut().for_each(|value| *value /= gain);
        }
        self.around.iter_mut().for_each(|around| around.divide_by(gains));
    }

    /// The frames of a window alone.
    pub fn window(&self, window: FrameRange) -> Result<Self> {
        Ok(self.select(&Vec::from_iter(window.within(self.frames().len(), "window")?)))
    }

    /// The frames with these rising indices alone.
    pub(crate) fn select(&self, indices: &[usize]) -> Self {
        let times = indices.iter().map(|&n| self.times[n]).collect();
        let around = self.around.as_ref().map(|around| Box::new(around.select(indices)));
        let mask = self.mask.clone();
        match *indices {
            _ if indices.len() == self.times.len() => self.clone(),
            [first, .., last] if last - first + 1 == indices.len() => {
                let window = self.window.start + first..self.window.start + last + 1;
                Self { mask, shared: self.shared.clone(), window, times, around, noise: Arc::default() }
            }
            _ => {
                Self { around, ..Self::alone(mask, indices.iter().map(|&n| self.frames()[n].clone()).collect(), times) }
            }
        }
    }

    /// Puts the frames of another scan of the same voxels in place of those with these indices.
    pub(crate) fn replace_frames(&mut self, indices: &[usize], other: Self) {
        if indices.len() == self.times.len() {
            *self = other;
            return;
        }
        let frames = self.frames_mut();
        indices.iter().zip(other.frames()).for_each(|(&n, frame)| frames[n].clone_from(frame));
        self.around.iter_mut().zip(other.around).for_each(|(around, other)| around.replace_frames(indices, *other));
    }

    /// The mask.
    pub fn mask(&self) -> &Mask {
        &self.mask
    }

    /// The [list of values](Mask) of each frame.
    pub fn frames(&self) -> &[Vec<f64>] {
        &self.shared[self.window.clone()]
    }

    /// The time of each frame, in minutes.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The total tracer in each frame, in the images' unit times mm³. A missing voxel counts as the mean.
    pub fn totals(&self) -> Vec<f64> {
        self.frames().iter().map(|frame| finite_mean(frame.iter().copied()) * self.mask.volume()).collect()
    }

    /// The clearance window: from the frame with the most tracer to the last. `None` if the total
    /// is greatest in the last frame, so that nothing clears.
    pub fn clearance_window(&self) -> Option<FrameRange> {
        FrameRange::from_peak(&self.totals())
    }

    /// The deviation of the noise in a voxel; NaN if it cannot be told.
    ///
    /// A difference in time removes anatomy, and one in space removes the tracer's smooth change.
    /// The median of what is left ignores the edges that survive both.
    pub fn noise(&self) -> f64 {
        *self.noise.get_or_init(|| self.noise_of_differences())
    }

    fn noise_of_differences(&self) -> f64 {
        let every = (self.mask.count() * self.times.len()).div_ceil(MOST_DIFFERENCES);
        let neighbours: Vec<(usize, usize)> = (0..self.mask.count())
            .step_by(every)
            .filter_map(|voxel| Some((voxel, self.mask.neighbours(voxel, voxel / every % 3)[1]?)))
            .collect();
        let differences = self.frames().windows(2).flat_map(|pair| {
            neighbours.iter().map(|&(a, b)| (pair[1][a] - pair[0][a] - pair[1][b] + pair[0][b]).abs())
        });
        const NORMAL_QUARTILE: f64 = 0.674_489_75;
        quantile(differences, 0.5) / (2.0 * NORMAL_QUARTILE)
    }

    /// The value below which this share of all lie, from an even choice of them.
    pub(crate) fn quantile(&self, share: f64) -> f64 {
        let every = (self.mask.count() * self.frames().len()).div_ceil(MOST_SAMPLES);
        quantile(self.frames().iter().flatten().copied().step_by(every), share)
    }

    /// How many values are missing.
    pub fn missing(&self) -> usize {
        self.frames().iter().flatten().filter(|value| !value.is_finite()).count()
    }
}

fn value_at(found: Option<(&Scan, usize)>, frame: usize) -> f64 {
    found.map_or(f64::NAN, |(scan, place)| scan.frames()[frame][place])
}
