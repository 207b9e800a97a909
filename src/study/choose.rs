//! The mesh, the noise and the prior, from the fitted frames alone.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::level::{Level, Posing};
use super::outcome::Job;
use super::window::noise_of;
use super::{Meshing, SmoothnessChoice};
use crate::image::{Mask, Scan};
use crate::inverse::{Evidence, Field, Prior, Smoothness};
use crate::math::{difference, dot, root_mean_square};
use crate::text::number;
use crate::{MeshSettings, Projection, Result, Space};

/// The meshes that are tried, each with half the elements of the one before.
const MESHES: u32 = 4;

/// The edge of the coarse mesh's elements over the fit's, which about halves the cost.
pub(super) const COARSENING: f64 = 1.3;

/// Updates of the prior, and the iterations of the fit before each.
const ROUNDS: usize = 4;
const ROUND_ITERATIONS: usize = 30;

/// The rank of the Laplace approximation lies in this range, unless it is given.
const RANKS: std::ops::RangeInclusive<usize> = 100..=500;

fn signs(count: usize) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    (0..count).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect()
}

/// Sets the study's mesh size, and says why. Generalised cross-validation finds the mesh whose
/// projection best predicts a voxel from the others; the fit gets the next finer, since it pools frames.
pub(super) fn choose_mesh(meshing: &mut Meshing, fitted: &Scan) -> Result<String> {
    let (mask, frames) = (fitted.mask(), fitted.frames());
    let (region, centres, probe) = (mask.region()?, mask.centres(), signs(mask.count()));
    let mut tried: Vec<(f64, MeshSettings)> = Vec::new();
    for halvings in 0..MESHES {
        let mesh = Meshing { elements: (meshing.elements >> halvings).max(1), ..meshing.clone() }.for_mask(mask)?;
        if tried.last().is_some_and(|(_, finer)| *finer == mesh) {
            continue;
        }
        let space = Space::new(&region, &mesh)?;
        let projection = Projection::new(&space, space.sampler(&centres)?, mask.grid().voxel_volume().cbrt())?;
        let smoothed = |values: &[f64]| projection.sampler().values(&projection.project(values)?);
        let freedom = 1.0 - dot(&probe, &smoothed(&probe)?) / mask.count() as f64;
        let left = |frame: &[f64]| smoothed(frame).map(|smooth| root_mean_square(&difference(frame, &smooth)));
        let error = left(&frames[0])?.hypot(left(&frames[frames.len() - 1])?) / (2f64.sqrt() * freedom);
        if tried.last().is_some_and(|(finer, _)| error >= *finer) {
            break;
        }
        tried.push((error, mesh));
    }
    let ((error, best), chosen) = (tried[tried.len() - 1], tried[tried.len().saturating_sub(2)].1);
    *meshing = Meshing { elements: meshing.elements, ..chosen.into() };
    let verdict = match chosen == best {
        true => "the finest that mesh.elements and the voxels allow".into(),
        false => format!("one step finer than the {} mm", number(best.size)),
    };
    Ok(format!(
        "{} mm, {verdict}, at which cross-validation predicts a voxel best (to {})",
        number(chosen.size),
        number(error)
    ))
}

/// The mesh on which choices are made, fits are started and uncertainty is found.
pub(super) fn coarser(mesh: &MeshSettings) -> MeshSettings {
    let size = if mesh.boundary_levels > 0 { mesh.size } else { COARSENING * mesh.size };
    MeshSettings { size, boundary_levels: 0, ..*mesh }
}

/// The prior before any choice.
pub(super) fn first_prior(job: &Job, mask: &Mask) -> Prior {
    job.study.prior.over(Prior::with_length(0.2 * mask.volume().cbrt()))
}

/// Chooses what the study leaves open of the noise and the prior, writes it there, and says why.
pub(super) fn choose_prior(job: &mut Job, fitted: &Scan, level: &Level) -> Result<Vec<(&'static str, String)>> {
    let (fixed, mask, steps) = (job.study.prior.clone(), fitted.mask(), fitted.frames().len() - 1);
    let (mut prior, voxel_noise) = (first_prior(job, mask), noise_of(fitted));
    let is_open = |field: &Field| {
        fixed.length.is_none() && (fixed.of(*field).deviation.is_none() || fixed.of(*field).length.is_none())
    };
    let rounds = if Field::ALL.iter().any(is_open) { ROUNDS } else { job.study.fit.noise.is_none().into() };

    // What the misfit of one frame is on average, if it is all noise, in units of ½.
    let white = level.brain.transport().norm_squared(level.brain.project(&signs(mask.count()))?)?.into_scalar::<f64>();
    let data = white / mask.grid().voxel_volume() * job.study.fit.misfit.unwrap_or_default().frames(steps) as f64;
    let lengths = level.brain.ops().space().settings().coarse_edge()..mask.volume().cbrt();
    let admit = |field: Field, candidate: Smoothness| {
        let SmoothnessChoice { deviation, length } = *fixed.of(field);
        Smoothness::new(
            deviation.unwrap_or(candidate.deviation.min(field.greatest_deviation())),
            length.unwrap_or(candidate.length.min(lengths.end).max(lengths.start)),
        )
    };

    let (mut noise, mut start, mut determined) = (job.study.fit.noise.unwrap_or(voxel_noise), None, 0.0);
    for _ in 0..rounds {
        let posing = Posing { prior: Some(prior), start: start.as_ref(), ..Posing::new(job, fitted, noise) };
        let mut solved = level.solve(job, posing, ROUND_ITERATIONS)?;
        let evidence = Evidence::new(&mut solved.problem, &solved.minimum.x)?;
        let misfit = solved.minimum.value - solved.problem.unknowns().penalty(&solved.minimum.x);
        determined = evidence.determined();
        noise = job
            .study
            .fit
            .noise
            .unwrap_or((noise * (2.0 * misfit / (data - determined).max(0.2 * data)).sqrt()).max(voxel_noise));
        if rounds == ROUNDS {
            prior = evidence.improve(prior, admit);
        }
        start = Some(solved.amplitudes());
    }

    let mut reasons = Vec::new();
    if job.study.fit.noise.is_none() {
        let [noise, voxel_noise] = [noise, voxel_noise].map(number);
        reasons.push((
            "noise",
            format!("{noise}, from what the fit leaves; neighbouring voxels alone show {voxel_noise}"),
        ));
    }
    if rounds == ROUNDS {
        reasons.push((
            "prior",
            format!(
                "by evidence, in {ROUNDS} rounds on a coarser mesh; the data determine about {determined:.0} parameters"
            ),
        ));
    }
    // Three digits, so that the study file is easy to read and small changes of the input change nothing.
    let rounded = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
    job.study.fit.noise = Some(noise);
    job.study.fit.rank.get_or_insert(if rounds == 0 {
        *RANKS.end()
    } else {
        ((1.25 * determined) as usize).clamp(*RANKS.start(), *RANKS.end())
    });
    if rounds == ROUNDS {
        job.study.prior.fix(|field| {
            admit(field, Smoothness::new(rounded(prior.of(field).deviation), rounded(prior.of(field).length)))
        });
    }
    Ok(reasons)
}
