//! Lets argmin's solvers minimise an [`Objective`].

use std::cell::RefCell;

use argmin::core::{CostFunction, Error, Gradient};

use super::{Iterate, Objective};

/// An [`Objective`] as a problem for argmin, with `Vec<f64>` as its parameter. Needs the feature `argmin`.
///
/// argmin asks for value and gradient apart, so the last evaluation is kept. Where the objective
/// cannot be computed, the value is infinite.
///
/// ```
/// use glymph::optimize::argmin::core::{Executor, State};
/// use glymph::optimize::argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
/// use glymph::optimize::Argmin;
/// use glymph::study::{Calibration, Study, quietly};
///
/// let study: Study = "mesh.size = 4\nphantom = { voxel_size = 1, steps = 2, mesh_size = 3 }\nfit.plain = true".parse()?;
/// let data = study.load()?;
/// let mut calibration = Calibration::new(&study, &data, &mut quietly)?;
/// let start = calibration.start().to_vec();
/// let x = Executor::new(Argmin::new(calibration.problem_mut()), LBFGS::new(MoreThuenteLineSearch::new(), 10))
///     .configure(|state| state.param(start).max_iters(5))
///     .run()?
///     .state
///     .take_best_param();
/// let outcome = calibration.conclude(&x.unwrap(), &mut quietly)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Argmin<'a>(RefCell<(&'a mut dyn Objective, Option<Iterate>)>);

impl<'a> Argmin<'a> {
    /// Wraps the objective.
    pub fn new(objective: &'a mut dyn Objective) -> Self {
        Self(RefCell::new((objective, None)))
    }

    fn at(&self, x: &[f64]) -> crate::Result<Option<Iterate>> {
        let (objective, last) = &mut *self.0.borrow_mut();
        if last.as_ref().is_none_or(|last| last.x != x) {
            *last = Iterate::try_at(*objective, x.to_vec())?;
        }
        Ok(last.clone())
    }
}

impl CostFunction for Argmin<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.at(x)?.map_or(f64::INFINITY, |iterate| iterate.value))
    }
}

impl Gradient for Argmin<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(self.at(x)?.ok_or_else(|| Error::msg("the objective cannot be computed at this point"))?.gradient)
    }
}

impl std::fmt::Debug for Argmin<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Argmin")
    }
}
