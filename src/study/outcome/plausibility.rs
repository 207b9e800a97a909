//! Signs that a calibration's data could not give its values, or that no tissue has them.

use super::means::Estimate;
use super::summary::Summary;
use super::undetermined::{is_too_wide, lacks_barrier};
use crate::estimation::WATER_DIFFUSIVITY;
use crate::field::Field;
use crate::math::root_mean_square;
use crate::scanner::shows_change;
use crate::statistics::LEAST_STEPS;
use crate::statistics::Reason;
use crate::study::plan::Experiment;
use crate::text::number;

/// A contrast agent is less than half as fast as water in tissue, even in fluid. A mean beyond this presses on that ceiling.
const GREATEST_DIFFUSIVITY: f64 = 0.75 * WATER_DIFFUSIVITY;

/// Tissue at rest holds no more tracer than the fluid. This much more is beyond a scan's errors.
const GREATEST_PARTITION: f64 = 1.5;

/// The shallowest voxels that the surface does not cut lie about this many voxels deep.
const LEAST_DEPTH: f64 = 1.25;

pub(super) fn of_calibration(summary: &Summary, experiment: &Experiment) -> Vec<Reason> {
    let steps = summary.frames.iter().filter(|frame| frame.fitted).count().saturating_sub(1);
    if steps == 0 {
        return Vec::new();
    }
    let lacks_source = experiment.inner_rise.as_ref().filter(|rise| experiment.window.range.first() < rise.peak);
    if let Some(failure) = lacks_source
        .map(|rise| rise.advice())
        .or_else(|| no_information(experiment, steps))
        .or_else(|| drowned_signal(summary, experiment))
    {
        return vec![Reason::failure(failure)];
    }
    let voxel = experiment.mask().edge();
    let is_brain = summary.settings.input.specimen.is_brain();
    let is_bathed = is_brain && (experiment.is_surrounded || !summary.has_source());
    let failures = [fast_diffusion(summary).filter(|_| is_brain), undetermined(summary, Field::Diffusivity)];
    let warnings = [
        few_frames(summary, steps),
        coarse_voxels(summary, voxel).filter(|_| is_bathed),
        no_fluid(experiment).or_else(|| film_taken_as_it_is(experiment)).filter(|_| is_bathed),
        no_barrier(summary, voxel).or_else(|| undetermined(summary, Field::Clearance)),
        high_partition(summary).filter(|_| is_brain),
    ];
    let failures = failures.into_iter().flatten().map(Reason::failure);
    failures.chain(warnings.into_iter().flatten().map(Reason::warning)).collect()
}

/// A field's mean over the whole brain, if it was fitted.
fn fitted_mean(summary: &Summary, field: Field) -> Option<Estimate> {
    let is_fitted = summary.fields.contains(&field) && !summary.settings.model.fixed.contains(&field);
    summary.regions[0].mean(field).filter(|_| is_fitted)
}

fn no_information(experiment: &Experiment, steps: usize) -> Option<String> {
    (!shows_change(experiment.window.scan(), steps)).then(|| {
        "the fitted frames change by no more than their noise, so the fields say nothing of the tissue. Check that tracer \
         arrived, that the mask lies on the brain, and that --window holds the frames in which it moves"
            .into()
    })
}

fn drowned_signal(summary: &Summary, experiment: &Experiment) -> Option<String> {
    let noise = summary.settings.fit.noise?;
    let frames = experiment.window.scan().frames();
    let frames = if experiment.regime.starts_empty { frames } else { &frames[..1] };
    let is_given = experiment.study.fit.noise.is_some();
    (is_given && frames.iter().all(|frame| noise > root_mean_square(frame))).then(|| {
        format!(
            "the noise, {}, is greater than the signal, so the fields stay near their guess: is fit.noise that of \
             another scan?",
            number(noise)
        )
    })
}

fn fast_diffusion(summary: &Summary) -> Option<String> {
    let mean = fitted_mean(summary, Field::Diffusivity)?.mean;
    (mean > GREATEST_DIFFUSIVITY).then(|| {
        format!(
            "the mean D, {} mm²/min, is near water's own in tissue, or above it. Likely causes are a wrong voxel size or interval, \
             tracer that is infused into the tissue, or fluid within the mask: check them with `glymph inspect`, and see --fluid",
            number(mean)
        )
    })
}

fn undetermined(summary: &Summary, field: Field) -> Option<String> {
    let estimate @ Estimate { statistical, numerical, .. } = fitted_mean(summary, field)?;
    let cause = if field.is_on_surface() && summary.has_source() {
        "Too little of the infused tracer reached the surface"
    } else if numerical > statistical {
        "It depends on detail finer than the voxels or the mesh, so only a finer one can tell"
    } else if !summary.settings.fit.own_parts.is_empty() {
        "Too little tracer came, or fit.rank is too low for your own parts: raise it until the interval stays as it is"
    } else {
        "Too little tracer came, or other fields can stand in for it: fit more frames, of both the rise and the decline"
    };
    let symbol = field.declaration().symbol;
    is_too_wide(estimate).then(|| {
        format!("these data do not determine {symbol}: its mean's interval spans over a factor of ten. {cause}")
    })
}

fn few_frames(summary: &Summary, steps: usize) -> Option<String> {
    (steps < LEAST_STEPS && !summary.settings.fit.plain).then(|| {
        format!(
            "only {} frames are fitted, too few to tell their noise from the model's error. So there is no test for flow, and \
             the intervals may miss by far: fit at least {}",
            steps + 1,
            LEAST_STEPS + 1
        )
    })
}

fn coarse_voxels(summary: &Summary, voxel: f64) -> Option<String> {
    let fitted = summary.frames.iter().filter(|frame| frame.fitted);
    let (rise, _) =
        fitted.filter_map(|frame| Some((frame.time, frame.surroundings?))).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let depth = (summary.diffusivity.median * rise).sqrt();
    (rise > 0.0 && depth < LEAST_DEPTH * voxel).then(|| {
        format!(
            "the voxels, of {} mm, are too coarse for the front: tracer diffuses only {} mm while the fluid fills. γ, κ and \
             uptake then stand in for each other, beyond their intervals. Report D and the influx γκ, or scan smaller voxels",
            number(voxel),
            number(depth)
        )
    })
}

fn no_fluid(experiment: &Experiment) -> Option<String> {
    experiment.bath.as_ref().filter(|bath| bath.is_stripped).map(|_| {
        "the series holds nothing around the brain, so the mask's outermost layer stands in for the fluid. γ and κ describe \
         the exchange with that layer, and not the brain's surface: for those, give frames that were not stripped"
            .into()
    })
}

fn film_taken_as_it_is(experiment: &Experiment) -> Option<String> {
    let is_film = experiment.bath.as_ref().is_some_and(|bath| bath.is_film);
    (is_film && !experiment.parts.saturate()).then(|| {
        "the fluid is a film that fills no voxel, and this fit takes its signal for its concentration. So κ is too large. If the \
         frames were converted from a gradient echo, γ and the uptake are off too: give the raw frames with --signal spgr, and \
         fit on voxels"
            .into()
    })
}

fn no_barrier(summary: &Summary, voxel: f64) -> Option<String> {
    let mean = fitted_mean(summary, Field::Clearance)?.mean;
    lacks_barrier(&summary.regions[0], voxel).then(|| {
        format!(
            "the mean γ, {} mm/min, is so large that the surface holds nothing back, and any larger one would fit as well. \
             The mask may hold fluid or background: check it on the frames, and take γ as a lower bound. Just \
             beneath the surface, D and the uptake may then be off beyond their intervals",
            number(mean)
        )
    })
}

fn high_partition(summary: &Summary) -> Option<String> {
    let mean = fitted_mean(summary, Field::Partition)?.mean;
    (mean > GREATEST_PARTITION).then(|| {
        format!(
            "the mean κ is {}, though tissue at rest holds no more tracer than the fluid. The fluid's signal may be saturated, \
             or mixed with bone: convert it to a concentration, or give --surroundings. The influx γκ still holds",
            number(mean)
        )
    })
}
