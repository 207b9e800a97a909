//! The noise and the prior, from the fitted frames alone.

use super::probe::random_signs;
use super::window::noise_of;
use super::{Formulation, MeshedFrames};
use crate::Result;
use crate::field::Field;
use crate::image::Scan;
use crate::inverse::{Evidence, Prior, Smoothness};
use crate::study::settings::{SmoothnessChoice, Study};
use crate::text::number;

/// Updates of the prior, and the iterations of the fit before each.
const ROUNDS: usize = 4;
const ROUND_ITERATIONS: usize = 30;

/// The rank of the Laplace approximation lies in this range, unless it is given.
const RANKS: std::ops::RangeInclusive<usize> = 100..=500;

/// What trial fits made of the noise and the prior.
pub(super) struct Weighting {
    pub noise: f64,
    /// `None` if the study leaves nothing of it open.
    pub prior: Option<Prior>,
    /// The rank that the Laplace approximation needs.
    pub rank: usize,
    /// By topic.
    pub reasons: Vec<(&'static str, String)>,
}

/// Chooses what the study leaves open, starting from the `first` formulation.
pub(super) fn choose_weighting(
    study: &Study,
    first: &Formulation,
    fitted: &Scan,
    coarse: &MeshedFrames,
) -> Result<Weighting> {
    let is_prior_open = coarse.guess.shown().into_iter().any(|field| study.prior.is_open(field));
    let rounds = if is_prior_open { ROUNDS } else { study.fit.noise.is_none().into() };
    let voxel_noise = noise_of(fitted);
    let data = independent_data(first, coarse)?;
    let lengths = coarse.brain.ops().space().settings().coarse_edge()..fitted.mask().volume().cbrt();
    let admit = |field: Field, candidate: Smoothness| {
        let SmoothnessChoice { deviation, length } = *study.prior.of(field);
        Smoothness::new(
            deviation.unwrap_or(candidate.deviation.min(field.greatest_deviation())),
            length.unwrap_or(candidate.length.min(lengths.end).max(lengths.start)),
        )
    };

    let mut trial = first.clone();
    let mut earlier = None;
    let mut determined = 0.0;
    for _ in 0..rounds {
        let mut solution = coarse.solve(&trial, earlier.as_ref(), ROUND_ITERATIONS)?;
        let evidence = Evidence::new(&mut solution.problem, &solution.minimum.x)?;
        determined = evidence.determined();
        if study.fit.noise.is_none() {
            let freedom = (data - determined).max(0.2 * data);
            trial.noise = (trial.noise * (2.0 * solution.misfit() / freedom).sqrt()).max(voxel_noise);
        }
        if is_prior_open {
            trial.prior = trial.prior.map(|prior| evidence.improve(prior, admit));
        }
        earlier = Some(solution.amplitudes());
    }

    let mut reasons = Vec::new();
    if study.fit.noise.is_none() {
        let shown = format!("neighbouring voxels alone show {}", number(voxel_noise));
        reasons.push(("noise", format!("{}, from what the fit leaves; {shown}", number(trial.noise))));
    }
    if is_prior_open {
        let shown = format!("the data determine about {determined:.0} parameters");
        reasons.push(("prior", format!("by evidence, in {ROUNDS} rounds on a coarser mesh; {shown}")));
    }
    let prior = trial.prior.filter(|_| is_prior_open);
    let prior = prior.map(|prior| Prior::from_fn(|field| admit(field, rounded(*prior.of(field)))));
    let rank = if rounds == 0 { *RANKS.end() } else { (1.25 * determined) as usize };
    Ok(Weighting { noise: trial.noise, prior, rank: rank.clamp(*RANKS.start(), *RANKS.end()), reasons })
}

/// Twice the mean of the misfit, if all that it sees is noise.
fn independent_data(formulation: &Formulation, frames: &MeshedFrames) -> Result<f64> {
    let brain = &frames.brain;
    let white = brain.transport().norm_squared(brain.project(&random_signs(brain.mask().count()))?)?;
    let in_one_frame = white.into_scalar::<f64>() / brain.mask().grid().voxel_volume();
    Ok(in_one_frame * formulation.misfit.frames(formulation.steps) as f64)
}

/// To three digits, so that the study file is easy to read and small changes of the input change nothing.
fn rounded(smoothness: Smoothness) -> Smoothness {
    let round = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
    Smoothness::new(round(smoothness.deviation), round(smoothness.length))
}
