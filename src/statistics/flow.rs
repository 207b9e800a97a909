//! Is there flow? The fitted one must be greater than any that the scan's own noise makes, and be what the model
//! without flow lacks.

use super::blocks::Blocks;
use super::bootstrap::{NullDistribution, WildBootstrap};
use super::resampled::{Resampled, TESTED};
use super::verdict::{FlowTest, Unexplained, Verdict};
use crate::Result;
use crate::estimation::{Formulation, Level, Levels, Solution};
use crate::field::Field;
use crate::inverse::{Amplitudes, Misfit};
use crate::math::{add_scaled, root_mean_square};
use crate::ops::tape::to_vec;

/// With fewer frames after the first, the noise cannot be dealt out in as many ways as there are draws.
pub(crate) const LEAST_STEPS: usize = 3;

pub(crate) const FLOWS: [Field; 2] = [Field::Velocity, Field::ThroughFlow];

/// The model with flow beside the null model, on the level that judges.
pub(crate) struct Comparison {
    lack_of_fit: LackOfFit,
    statistic: f64,
    /// The greatest that any draw of the noise gave.
    critical: f64,
    has_null_converged: bool,
    /// The minimum of the null model.
    pub without_flow: Amplitudes,
    /// Its numerical error is only that of the time step.
    unexplained: Unexplained,
}

/// Measures what a fit leaves, in multiples of what the scan's own noise would.
struct LackOfFit {
    formulation: Formulation,
    blocks: Blocks,
    null_distribution: NullDistribution,
}

impl LackOfFit {
    fn energy(&self, influences: &[f64]) -> f64 {
        self.blocks.energies(influences, self.formulation.steps).mean(self.formulation.redundancy)
            / self.null_distribution.mean
    }

    fn left_with_flow(&self, level: &Level, found: &Amplitudes) -> Result<f64> {
        Ok(self.energy(&level.residuals(&self.formulation, found)?.influences))
    }
}

impl Comparison {
    /// `solution` is the minimum of the `stated` problem on the level that judges, and `linearised` that problem's on any level. `None`
    /// if too few frames are fitted, or no voxel lies wholly within the tissue.
    pub fn new(
        stated: &Formulation,
        levels: &Levels,
        coarse: &Level,
        solution: &Solution,
        linearised: Option<&Resampled>,
    ) -> Result<Option<Self>> {
        let level = levels.judging();
        if stated.steps < LEAST_STEPS || level.compared.voxels.is_empty() {
            return Ok(None);
        }
        // What noise alone would give is known only for glymph's own misfit and prior, and zero is no flow only in its unknowns.
        let mut full = stated.clone();
        full.parts.likelihoods.clear();
        full.parts.penalties.clear();
        full.parts.parametrisations.retain(|(key, _)| FLOWS.iter().all(|flow| flow.key() != key));
        // Nor is it zero in those, if a flow was guessed. The prior must then reach as far as the guess.
        for field in FLOWS {
            let guessed = root_mean_square(&Vec::from_iter(level.guess.of(field).iter().cloned().flat_map(to_vec)));
            if let Some(prior) = full.prior.as_mut().filter(|_| guessed > 0.0) {
                prior.of_mut(field).deviation = prior.of(field).deviation.hypot(guessed);
                full.guesses_no_flow = true;
            }
        }
        if full.misfit == Misfit::Voxels && !full.guesses_no_flow && full.parts.fit_names() == stated.parts.fit_names()
        {
            return Self::on_voxels(levels, coarse, full, solution, linearised).map(Some);
        }
        // Only the voxels show the noise, so the model is fitted to them too.
        if full.misfit != Misfit::Voxels {
            full = full.judged_on_voxels(level, solution)?;
        }
        let refit = level.solve(&full, Some(&solution.amplitudes()), usize::MAX)?;
        Self::on_voxels(levels, coarse, full, &refit, None).map(Some)
    }

    fn on_voxels(
        levels: &Levels,
        coarse: &Level,
        full: Formulation,
        solution: &Solution,
        linearised: Option<&Resampled>,
    ) -> Result<Self> {
        let level = levels.judging();
        let found = solution.amplitudes();
        let (statistic, critical) = match linearised {
            Some(linearised) => linearised.wald_test(&FLOWS, &found),
            None => {
                let (problem, x) = coarse.pose(&full, Some(&found))?;
                Resampled::new((levels, coarse), &full, (&problem, &x), TESTED)?.wald_test(&FLOWS, &found)
            }
        };

        // The null model is as free as one without flow can be, whatever the study holds fixed.
        let still = Formulation {
            omitted: FLOWS.into(),
            added: vec![Field::Clearance, Field::Uptake],
            fixed: Vec::new(),
            holds_partition: false,
            ..full.clone()
        };
        // Where the flow matters, the other fields have far to go without it, and do most of that on the coarse level.
        let is_far = statistic > critical && !std::ptr::eq(level, coarse);
        let start = is_far.then(|| coarse.solve(&still, Some(&found), usize::MAX)).transpose()?;
        // Once it fits as well as the model with flow, it has made its point.
        let start = start.map(|start| start.amplitudes());
        let null = level.solve_down_to(solution.value, &still, start.as_ref().or(Some(&found)), usize::MAX)?;
        // Wald's statistic is a parabola's, and overstates a flow for which an uptake can go far to make up.
        let statistic = statistic.min(2.0 * (null.value - solution.value)).max(0.0);
        let of_full = level.residuals(&full, &found)?;
        let blocks = Blocks::new(level, full.noise);
        let lack_of_fit = LackOfFit {
            null_distribution: WildBootstrap::new(&of_full, &full, &blocks)
                .null_distribution(&of_full, full.redundancy),
            blocks,
            // It judges the amplitudes of the stated problem.
            formulation: Formulation { guesses_no_flow: false, ..full },
        };
        let with_flow = lack_of_fit.energy(&{ of_full }.influences);
        let of_null = level.residuals(&still, &null.amplitudes())?.influences;

        // By Richardson's rule, from the null model's run in half the step.
        let mut halved =
            level.residuals(&Formulation { refinement: 2, ..still.clone() }, &null.amplitudes())?.influences;
        add_scaled(&mut halved, -1.0, &of_null);
        let order = level.conditions.schedule.scheme().order();
        let of_step = lack_of_fit.energy(&halved) / (1.0 - 0.5f64.powi(order)).powi(2);

        // Studies of people ask whether diffusion alone will do.
        let mut diffusion_alone = None;
        if still.has_long_interval {
            let plain = Formulation { omitted: [&FLOWS[..], &[Field::Uptake]].concat(), ..still };
            let alone = level.solve(&plain, Some(&null.amplitudes()), usize::MAX)?;
            diffusion_alone = Some(lack_of_fit.energy(&level.residuals(&plain, &alone.amplitudes())?.influences));
        }
        let unexplained = Unexplained {
            with_flow,
            without_flow: lack_of_fit.energy(&of_null),
            diffusion_alone,
            numerical: of_step,
            chance: lack_of_fit.null_distribution.chance,
        };
        Ok(Self {
            lack_of_fit,
            statistic,
            critical,
            has_null_converged: null.has_converged,
            without_flow: null.amplitudes(),
            unexplained,
        })
    }

    /// The test, once the minima on the coarse level and on the fine one are known.
    pub fn conclude(
        &self,
        levels: &Levels,
        coarse: &Level,
        on_coarse: &Amplitudes,
        on_fine: &Amplitudes,
    ) -> Result<FlowTest> {
        // By Richardson's rule, from what the fine level's fit no longer leaves.
        let mended = self.lack_of_fit.left_with_flow(coarse, on_coarse)?
            - self.lack_of_fit.left_with_flow(&levels.fine, on_fine)?;
        let growth = levels.coarsening.powi(2 * coarse.brain.resolution().order);
        let of_mesh = mended.max(0.0) / (growth - 1.0) * if levels.judges_coarsely { growth } else { 1.0 };
        let unexplained = Unexplained { numerical: of_mesh + self.unexplained.numerical, ..self.unexplained };

        let is_significant = self.statistic > self.critical;
        let verdict = if !self.has_null_converged {
            Verdict::CannotTell
        } else if is_significant && unexplained.is_mostly_flow() {
            Verdict::Flow
        } else if !is_significant && unexplained.is_noise_without_flow() {
            Verdict::DiffusionSuffices
        } else {
            Verdict::CannotTell
        };
        Ok(FlowTest {
            verdict,
            statistic: Some(self.statistic),
            critical: Some(self.critical),
            is_cut_short: !self.has_null_converged,
            unexplained: Some(unexplained),
            ..FlowTest::default()
        })
    }
}
