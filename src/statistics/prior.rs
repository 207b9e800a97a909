//! The noise and the prior, from the fitted frames alone.

use super::limits::Limits;
use super::noise;
use crate::Result;
use crate::discretization::Maps;
use crate::estimation::HELD_DEVIATION;
use crate::estimation::{Formulation, Level, Solution};
use crate::field::Field;
use crate::inverse::{Prior, Smoothness};
use crate::math::finite_mean;
use crate::progress::{Milestone, Watch, reach};
use crate::settings::{DiscretizationChoice, SmoothnessChoice, Study};

/// The rank of the Laplace approximation lies in this range, unless it is given.
const RANKS: std::ops::RangeInclusive<usize> = 100..=500;

/// The most that a user's penalty adds to it, beyond which its eigenpairs take minutes.
const MOST_PENALISED: usize = 1500;

/// In deviations of a prior.
const FAR_HIGHER: f64 = 5.0;

/// What trial fits made of the noise and the prior.
pub(crate) struct Weighting {
    /// The last trial, with its noise.
    pub trial: Formulation,
    /// `None` if the study leaves nothing of it open.
    pub prior: Option<Prior>,
    /// The rank that the Laplace approximation needs.
    pub rank: usize,
    /// By topic.
    pub reasons: Vec<(&'static str, String)>,
}

/// Chooses what the study leaves open, starting from the `first` formulation.
pub(crate) fn choose_weighting(
    study: &Study,
    first: &Formulation,
    coarse: &Level,
    judging: &Level,
    watch: &mut Watch,
) -> Result<Weighting> {
    let trials = &first.regime.trials;
    // A few regions say too little of how much regions differ.
    // Nor does the evidence know a user's penalty.
    let is_prior_open = !first.is_by_region
        && first.parts.penalties.is_empty()
        && coarse.guess.shown().into_iter().any(|field| study.prior.is_open(field));
    let limits = Limits::new(trials, &*coarse.brain);
    let has_choice = noise::is_left_to_choose(&study.fit, first.misfit);
    let rounds = if is_prior_open || (first.is_by_region && has_choice) { trials.rounds } else { has_choice.into() };
    let admit = |before: &Prior, field: Field, candidate: Smoothness| {
        let SmoothnessChoice { deviation, length } = *study.prior.of(field);
        let is_tuned = !(field == Field::Uptake && first.regime.starts_empty);
        let admitted = if is_tuned { limits.admit(field, *before.of(field), candidate) } else { *before.of(field) };
        Smoothness::new(deviation.unwrap_or(admitted.deviation), length.unwrap_or(admitted.length))
    };

    let mut trial = first.clone();
    let mut last: Option<Solution> = None;
    let mut determined = 0.0;
    for round in 0..rounds {
        let name = format!("Choosing the noise and the prior, trial {} of {rounds}", round + 1);
        reach(watch, Milestone::Trials.towards(Milestone::CoarseFit, round as f64 / rounds as f64), &name);
        // The last trial settles the noise, which the errors of a coarse level would swell.
        let level = if round + 1 < rounds { coarse } else { judging };
        let earlier = last.take().map(|solution| solution.amplitudes());
        let solution = last.insert(level.solve(&trial, earlier.as_ref(), trials.iterations)?);
        if round == 0 && rounds > 1 {
            trial = solution.sketched(&trial)?;
        }
        let evidence = solution.evidence(&trial)?;
        determined = evidence.determined();
        trial = noise::reweighted(&study.fit, &trial, level, solution)?;
        if study.prior.holds_partition.is_none() {
            trial.holds_partition = should_hold_partition(trial.holds_partition, level, solution, round + 1 == rounds)?;
        }
        if is_prior_open {
            trial.prior = trial.prior.map(|prior| {
                evidence.improve(
                    prior,
                    |field, candidate| admit(&prior, field, candidate),
                    |field| limits.pseudo_count(field),
                )
            });
        }
    }

    let mut reasons = Vec::from_iter(noise::reason(&study.fit, &trial, coarse).map(|reason| ("noise", reason)));
    if is_prior_open {
        let place = if study.model.discretization == DiscretizationChoice::Splines { " on a coarser mesh" } else { "" };
        let shown = format!("the data determine about {determined:.0} parameters");
        reasons.push(("prior", format!("by evidence, in {rounds} rounds{place}; {shown}")));
    }
    if trial.holds_partition && study.prior.holds_partition.is_none() {
        let reason = "its mean is held near its guess, since a trial took it higher, and tissue at rest holds no more tracer than the fluid";
        reasons.push(("partition", reason.into()));
    }
    let prior = trial.prior.filter(|_| is_prior_open);
    let prior = prior.map(|prior| Prior::from_fn(|field| admit(&prior, field, rounded(*prior.of(field)))));
    let of_data = if rounds == 0 { *RANKS.end() } else { (1.25 * determined) as usize };
    let rank = of_data.clamp(*RANKS.start(), *RANKS.end()) + penalised(first, coarse)?.min(MOST_PENALISED);
    Ok(Weighting { trial, prior, rank, reasons })
}

/// The directions in which a user's parameters can move their fields on a level, if there is a penalty. That may say
/// far more of each than their Gaussian prior does.
fn penalised(formulation: &Formulation, level: &Level) -> Result<usize> {
    let parts = &formulation.parts;
    if parts.penalties.is_empty() {
        return Ok(0);
    }
    let unknowns = level.unknowns(formulation)?;
    let parametrised = unknowns.moved().into_iter().filter(|field| parts.parametrisation_of(field).is_some());
    let points = level.domain.points().len();
    Ok(parametrised.map(|field| unknowns.range_of(&field).len().min(field.width() * points)).sum())
}

/// Tissue at rest holds no more tracer than the fluid, so a mean κ that rises above a guess of 1 or more is held there.
/// The last trial lets it go if that takes it lower, or far higher: the signal's scale then differs between tissue and fluid.
fn should_hold_partition(is_held: bool, level: &Level, solution: &Solution, is_last: bool) -> Result<bool> {
    let outermost = level.brain.mask().outermost();
    let mean =
        |maps: Maps| finite_mean(maps.partition.into_iter().zip(&outermost).filter(|pair| *pair.1).map(|pair| pair.0));
    let guess = mean(level.brain.maps(&level.guess)?);
    let rise = mean(level.change_of_maps(solution.problem.unknowns(), &solution.x, &solution.x)?);
    let is_too_high = rise > 0.0 && guess > 1.0 - HELD_DEVIATION;
    Ok(if is_last { is_too_high && rise < FAR_HIGHER * HELD_DEVIATION } else { is_held || is_too_high })
}

/// To three digits, so that the study file is easy to read and small changes of the input change nothing.
fn rounded(smoothness: Smoothness) -> Smoothness {
    let round = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
    Smoothness::new(round(smoothness.deviation), round(smoothness.length))
}
