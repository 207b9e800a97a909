//! What the time step and the discretisation cost the fields, by Richardson's rule.
//!
//! The same fields are run in half the step, and on the other level. What that changes in the voxels is then fitted in the
//! linearised model.

use faer::Mat;

use crate::Result;
use crate::estimation::{Formulation, Level, Levels};
use crate::field::AnyField;
use crate::inverse::{Laplace, Problem, Trials};
use crate::math::difference;

/// The fields on Γ stand in those. On a ball, the closed forms converge at orders 1.2 and 1.6.
const ORDER_OF_CUT_CELLS: f64 = 1.4;

/// Changes of x.
pub(crate) struct NumericalErrors {
    of_halved_step: Vec<f64>,
    of_other_level: Vec<f64>,
    order_in_time: i32,
}

impl NumericalErrors {
    /// Around `x`, for a `problem` on this `level` that has this approximation.
    pub fn new(
        (levels, level): (&Levels, &Level),
        formulation: &Formulation,
        (problem, x): (&mut Problem, &[f64]),
        laplace: &Laplace,
    ) -> Result<Self> {
        let found = problem.unknowns().amplitudes(x);
        let coarse = levels.coarse.as_ref().unwrap_or(level);
        // Its run takes the most memory, so it comes first.
        let on_fine = levels.fine.predicted(formulation, &found)?;
        let on_coarse = coarse.predicted(formulation, &found)?;
        let mut fitted = |others: Vec<Vec<f64>>| {
            let changes =
                others.into_iter().zip(&on_coarse).map(|(other, own)| level.brain.project(&difference(&other, own)));
            let score = problem.score_of_states(x, &changes.collect::<Result<Vec<_>>>()?)?;
            Ok::<_, crate::Error>(
                laplace.draws_under(&Trials { scores: &[score], truths: Mat::zeros(x.len(), 1) }).remove(0),
            )
        };
        Ok(Self {
            of_other_level: fitted(on_fine)?,
            of_halved_step: fitted(coarse.predicted(&Formulation { refinement: 2, ..formulation.clone() }, &found)?)?,
            order_in_time: coarse.conditions.schedule.scheme().order(),
        })
    }

    /// Each change, with the multiple of it by which a field is off.
    pub fn each<'a>(&'a self, levels: &'a Levels, is_by_region: bool) -> [(&'a [f64], Multiple<'a>); 2] {
        let order = move |field: &AnyField| match levels.splines {
            // The border of a region is misplaced by a part of an element or a voxel.
            _ if is_by_region => 1.0,
            None if field.is_on_surface() => ORDER_OF_CUT_CELLS,
            _ => levels.fine.brain.resolution().order.into(),
        };
        [
            (&self.of_halved_step, Box::new(|_| 1.0 / (1.0 - 0.5f64.powi(self.order_in_time)))),
            (&self.of_other_level, Box::new(move |field| 1.0 / (levels.coarsening.powf(order(field)) - 1.0))),
        ]
    }
}

type Multiple<'a> = Box<dyn Fn(&AnyField) -> f64 + Sync + 'a>;
