//! What only a fit can tell: whether a moved surface is better than the mask's, and whether a signal of unknown kind saturates.

use super::experiment::Experiment;
use super::first::FIRST_SHARE_DEVIATION;
use crate::Result;
use crate::estimation::{Formulation, Level, Solution};
use crate::image::Mask;
use crate::own::Parts;
use crate::settings::Task;

/// A saturation's further unknowns also take up some of whatever else the model lacks, so it must lower the misfit by this share.
const LEAST_GAIN: f64 = 0.005;

/// A surface is moved if that makes the data twenty times as likely.
const LEAST_FALL: f64 = 3.0;

impl Experiment<'_> {
    /// With the mask as it was given, unless the surface to which that was moved fits better. Both fits compare the same voxels.
    pub fn with_surface_tried(self, own: &Parts) -> Result<Self> {
        if !self.doubts_surface || self.study.is_plain() {
            return Ok(self);
        }
        let mut study = self.given.clone();
        study.model.keeps_mask = Some(true);
        study.input.window = Some(self.window.range);
        let trial = self.trial()?;
        // A mask can be too wrong for any run, or for one of this kind.
        let is_alike = |kept: &Self| {
            kept.regime.surface == self.regime.surface && kept.trial().is_ok_and(|own| own.steps == trial.steps)
        };
        let Some(kept) = Experiment::new(&study, self.data, own, Task::Calibrate).ok().filter(is_alike) else {
            return Ok(self);
        };
        let of_kept = kept
            .short_fit(&Formulation { parts: kept.parts.clone(), ..trial.clone() }, self.mask())
            .map(|fit| fit.value);
        let of_moved = self.short_fit(&trial, kept.mask())?.value;
        let is_better = of_kept.map_or(true, |of_kept| of_moved < of_kept - LEAST_FALL);
        Ok(if is_better { self } else { Self { given: self.given, ..kept } })
    }

    /// With saturation only if that fits clearly better, where it was in doubt.
    pub fn with_saturation_tried(mut self) -> Result<Self> {
        if self.doubts_saturation {
            // The ringing of the fluid is in both fits, since it could pass for a saturation.
            let misfit = |own: &Self| {
                own.short_fit(&Formulation { share_deviation: FIRST_SHARE_DEVIATION, ..own.trial()? }, own.mask())?
                    .misfit()
            };
            let with = misfit(&self)?;
            let saturation = self.parts.saturation.take();
            let without = misfit(&self)?;
            let saturates = with < (1.0 - LEAST_GAIN) * without;
            self.parts.saturation = saturation.filter(|_| saturates);
            self.study.model.saturates = Some(saturates);
        }
        Ok(self)
    }

    fn trial(&self) -> Result<Formulation> {
        Formulation::new(&self.study, self, &self.window.fitted(&self.study)?)
    }

    /// On the coarse level, of the voxels that are uncut in an `other` tissue too.
    fn short_fit(&self, trial: &Formulation, other: &Mask) -> Result<Solution> {
        let uncut = other.uncut();
        let is_shared = |cell| other.place(cell).is_some_and(|place| uncut.binary_search(&place).is_ok());
        let mut voxels = self.mask().uncut();
        voxels.retain(|&voxel| is_shared(self.mask().cells()[voxel]));
        let level = Level::for_trial(self, &trial.blur.undone(&self.window.fitted(&self.study)?)?, voxels)?;
        level.solve(trial, None, trial.regime.trials.iterations)
    }
}
