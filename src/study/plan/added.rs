//! The parts of a run: a user's own, and the terms that the study's settings add.

use std::sync::Arc;

use super::window::Window;
use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::image::{Marks, Mask, Scan};
use crate::input::Images;
use crate::math::{Point, all_finite, extremes, norm, sub};
use crate::optimize::Method;
use crate::own::{Epochs, Infusion, Parts, Site};
use crate::settings::{Model, Source, Study, Task};
use crate::stored::StoredFields;
use crate::text::number;

/// A cannula's tip may lie this many voxels from the nearest one of the tissue.
const GREATEST_GAP: f64 = 1.5;

/// A study that was written with some own parts means something else without them.
pub(super) fn check_own_parts(study: &Study, own: &Parts, task: Task) -> Result<()> {
    own.check()?;
    let of_fit = (task == Task::Calibrate).then(|| ("fit.own_parts", &study.fit.own_parts, own.fit_names()));
    for (key, named, given) in [("model.own_terms", &study.model.own_terms, own.term_names())].into_iter().chain(of_fit)
    {
        if let Some(missing) = named.iter().find(|name| !given.contains(name)) {
            return Err(input_error!(
                "the study was made with `{missing}`, which only the program that made it has: run that, or give --set {key}=[] \
                 to go without"
            ));
        }
    }
    Ok(())
}

/// The user's `own` parts, with the study's source and its epochs.
pub(super) fn all_parts(
    study: &Study,
    own: &Parts,
    task: Task,
    window: &Window,
    stored: Option<&StoredFields>,
    images: &mut Images,
) -> Result<Parts> {
    let mut parts = own.clone();
    if task == Task::Simulate {
        parts = Parts { terms: parts.terms, ..Parts::new() };
    }
    let has_dose = stored.is_some_and(|stored| stored.own_keys().iter().any(|key| key == Infusion::DOSE));
    let seen = if task == Task::Calibrate { window.fitted(study)? } else { window.scan().clone() };
    if let Some(infusion) = infusion(&study.model, &seen, task == Task::Calibrate || has_dose, images)? {
        parts = parts.with_term("source", infusion);
    }
    if !study.model.epochs.is_empty() {
        // First, so that the ratios do not scale what other terms add.
        parts.terms.insert(0, ("epochs".into(), Arc::new(epochs(study, task, window)?)));
    }
    let [first, last] = extremes(seen.times().iter().map(|time| time - window.times[0]));
    for (name, term) in parts.terms.iter().filter(|_| task == Task::Calibrate) {
        require!(
            term.span().is_none_or(|[start, end]| start < last && end > first),
            "the {name} does not run during the fitted frames, which span minutes {} to {}: check its times (--source-times for a source) and --window",
            number(first),
            number(last)
        );
    }
    parts.check()?;
    require!(
        task == Task::Simulate || study.fit.optimizer != Method::FullGaussNewton || parts.is_empty(),
        "the paper's full matrix knows no source, no epochs and no parts of your own: use --optimizer gauss-newton"
    );
    Ok(parts)
}

/// If the dose `is_known` otherwise, the study need not give one.
fn infusion(model: &Model, seen: &Scan, is_known: bool, images: &mut Images) -> Result<Option<Infusion>> {
    let site = match &model.source_site {
        None | Some(Source::Absent) => {
            let has_details = model.source_times.is_some() || model.dose.is_some();
            require!(
                !has_details || model.source_site.is_some(),
                "--source-times and --dose describe a source: give --source too"
            );
            return Ok(None);
        }
        Some(Source::Vector(point)) if all_finite(point) => at_point(*point, seen.mask())?,
        Some(Source::Image(path)) => {
            let mask = seen.mask();
            let marked = images.read_marks(mask.grid(), path, "source")?.and(&Marks::of(mask)).to_mask();
            let marked = marked.ok_or_else(|| input_error!("{}: it marks no voxel of the tissue", path.display()))?;
            Site::Region(mask.cells().iter().map(|&cell| f64::from(marked.place(cell).is_some())).collect())
        }
        Some(_) => {
            return Err(input_error!("--source is an image that marks a region, or a point X,Y,Z in the world's mm"));
        }
    };
    let minutes = model.source_times.ok_or_else(|| {
        input_error!(
            "it is not said when the source runs: give --source-times A:B, in minutes since the series' first frame"
        )
    })?;
    require!(
        is_known || model.dose.is_some(),
        "a simulation needs the source's strength: give --dose, or calibrated --fields"
    );
    model.dose.map_or(Ok(()), |dose| require_positive("the dose", dose))?;
    let [_, most] = extremes(seen.totals());
    Ok(Some(Infusion { site, times: minutes.ends(), dose: model.dose.unwrap_or(if most > 0.0 { most } else { 1.0 }) }))
}

fn at_point(centre: Point, mask: &Mask) -> Result<Site> {
    let voxel = mask.edge();
    let [gap, _] = extremes(mask.voxels().map(|index| norm(&sub(mask.grid().world(index), centre))));
    require!(
        mask.contains(centre) || gap <= GREATEST_GAP * voxel,
        "the source lies {} mm outside the tissue: give its place in the world's mm, as the frames' affine has it, and not in voxels",
        number(gap)
    );
    Ok(Site::Point { centre, voxel })
}

fn epochs(study: &Study, task: Task, window: &Window) -> Result<Epochs> {
    let frames = &study.model.epochs;
    require!(frames.is_sorted_by(|a, b| a < b), "the frames of --epochs must increase");
    let (first, end) = match task {
        Task::Calibrate => (window.range.first() + 1, window.number(window.fitted(study)?.frames().len() - 1)),
        _ => (1, window.times.len() + 1),
    };
    if let Some(frame) = frames.iter().find(|frame| !(first..end).contains(frame)) {
        return Err(input_error!(
            "an epoch cannot start at frame {frame}, but only at frames {first} to {}, so that each holds an interval of the run",
            end - 1
        ));
    }
    Ok(Epochs { starts: frames.iter().map(|&frame| window.times[frame - 1] - window.times[0]).collect() })
}
