//! How far a fit can be trusted.

use super::checks::Checks;
use crate::Result;
use crate::discretization::Maps;
use crate::estimation::{Formulation, Solution};
use crate::inverse::Unknowns;
use crate::progress::Stopwatch;
use crate::statistics::{Agreement, FLOWS, FlowTest, Posterior, Verdict};
use crate::study::plan::{Experiment, Plan};
use crate::transport::Fields;

/// What the plan asks for of the test for flow and the uncertainty. A plain fit has neither.
#[derive(Default)]
pub(crate) struct Assessment {
    pub flow: Option<FlowTest>,
    pub agreement: Option<Agreement>,
    pub posterior: Option<Posterior>,
    /// The fields to report in place of those that were found, if their flow is only noise that disturbs the others.
    pub without_flow: Option<Fields>,
}

/// The result on the fine level.
pub(crate) struct Found<'a> {
    pub unknowns: &'a Unknowns,
    pub x: &'a [f64],
    pub maps: &'a Maps,
    /// The minimum there: x itself, unless somebody else found that.
    pub minimum: &'a [f64],
}

impl Assessment {
    /// `solution` is the minimum on the coarse one.
    pub fn new(
        experiment: &Experiment,
        plan: &Plan,
        solution: Option<&Solution>,
        Found { unknowns, x, maps: found, minimum }: Found,
        checks: Checks,
        stopwatch: &mut Stopwatch,
    ) -> Result<Self> {
        let Some((coarse, solution)) = plan.levels.coarse.as_ref().zip(solution) else { return Ok(Self::default()) };
        let scores = checks.held_out.take(stopwatch, "flow test")?.unwrap_or_default();
        let mut flow = None;
        let mut without_flow = None;
        if let Some(comparison) = checks.comparison.take(stopwatch, "flow test")? {
            let test = comparison.as_ref().map_or(Ok(FlowTest::default()), |comparison| {
                comparison.conclude(&plan.levels, coarse, &solution.amplitudes(), &unknowns.amplitudes(x))
            })?;
            let is_disturbed = experiment.is_disturbed(plan.formulation.steps);
            let cannot_tell = is_disturbed || experiment.is_closed_in_bath();
            let verdict = if cannot_tell { Verdict::CannotTell } else { test.verdict };
            let FlowTest { held_out, full, diffusion_only, unchanged, .. } = scores;
            flow = Some(FlowTest { verdict, is_disturbed, held_out, full, diffusion_only, unchanged, ..test });
            // A user's own prior may read the velocity.
            let is_own_minimum = minimum == x && plan.formulation.parts.fit_names().is_empty();
            if let Some(comparison) = comparison.filter(|_| verdict == Verdict::DiffusionSuffices && is_own_minimum) {
                let still = Formulation { omitted: FLOWS.into(), ..plan.formulation.clone() };
                without_flow =
                    Some(plan.levels.fine.solve(&still, Some(&comparison.without_flow), usize::MAX)?.fields()?);
            }
            stopwatch.finished("flow test");
        }
        let agreement = checks.agreement.take(stopwatch, "halves")?.flatten();

        let resampled = checks.resampled.take(stopwatch, "uncertainty")?;
        let mut posterior = None;
        if let Some(resampled) = &resampled {
            let mut errors = Vec::new();
            if minimum != x {
                let [at_minimum, at_x] = [minimum, x].map(|x| plan.levels.fine.maps(unknowns, x));
                errors.push(at_minimum?.change_from(&at_x?));
            }
            let (level, solution) =
                checks.fine_solution.as_ref().map_or((coarse, solution), |fine| (&plan.levels.fine, fine));
            let (levels, parts) = ((&plan.levels, level), (resampled, errors));
            posterior =
                Some(Posterior::new(levels, &plan.formulation, solution, parts, unknowns, found, &experiment.regions)?);
            stopwatch.finished("uncertainty");
        }
        Ok(Self { flow, agreement, posterior, without_flow })
    }
}
