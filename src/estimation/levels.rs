//! The discretisations on which a calibration works.

use std::sync::Arc;

use super::level::Level;
use crate::discretization::Brain;

/// The discretisations of one calibration.
pub(crate) struct Levels {
    /// That of the result.
    pub fine: Level,
    /// Where the fit is started and its uncertainty is found. A plain fit has none.
    pub coarse: Option<Level>,
    /// Its shortest edge over the fine level's.
    pub coarsening: f64,
    /// Whether it also serves for all that judges the model by its residuals: the last trial, and the test for flow.
    pub judges_coarsely: bool,
    /// The fine level's brain, if it has splines.
    pub splines: Option<Arc<Brain>>,
}

impl Levels {
    /// The level on which residuals are judged.
    pub fn judging(&self) -> &Level {
        self.coarse.as_ref().filter(|_| self.judges_coarsely).unwrap_or(&self.fine)
    }
}
