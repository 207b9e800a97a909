//! Whether a signal of unknown kind saturates, by a short fit with that and one without.

use super::experiment::Experiment;
use super::first::FIRST_SHARE_DEVIATION;
use crate::Result;
use crate::estimation::{Formulation, Levels};
use crate::field::Field;

/// Its further unknowns also take up some of whatever else the model lacks, so it must lower the misfit by this share.
const LEAST_GAIN: f64 = 0.005;

impl Experiment<'_> {
    /// With saturation only if that fits clearly better, where it was in doubt.
    pub fn with_saturation_tried(mut self) -> Result<Self> {
        if self.doubts_saturation {
            let with = self.misfit_of_short_fit()?;
            let saturation = self.parts.saturation.take();
            let saturates = with < (1.0 - LEAST_GAIN) * self.misfit_of_short_fit()?;
            self.parts.saturation = saturation.filter(|_| saturates);
            self.study.model.saturates = Some(saturates);
        }
        Ok(self)
    }

    /// Uptake and the ringing of the fluid are in both fits, since either could pass for a saturation.
    fn misfit_of_short_fit(&self) -> Result<f64> {
        let fitted = self.window.fitted(&self.study)?;
        let stated = Formulation::new(&self.study, self, &fitted)?;
        let trial = Formulation { added: vec![Field::Uptake], share_deviation: FIRST_SHARE_DEVIATION, ..stated };
        let (levels, _) = Levels::new(self, &trial.blur.undone(&fitted)?, false)?;
        levels.coarse.as_ref().unwrap_or(&levels.fine).solve(&trial, None, trial.regime.trials.iterations)?.misfit()
    }
}
