//! The velocity correction on its own.

use serde::Serialize;

use crate::Result;
use crate::discretization::Brain;
use crate::error::{input_error, require};
use crate::estimation::Regime;
use crate::image::{Mask, Scan};
use crate::input::{Images, Sources};
use crate::math::{Point, add_scaled, dot, norm, root_mean_square, vectors};
use crate::ops::tape::to_vec;
use crate::preprocess::Series;
use crate::progress::{Watch, announce};
use crate::settings::{DiscretizationChoice, Study};
use crate::study::plan::Window;

/// A velocity before and after its correction, as [lists of values](Mask).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Correction {
    /// The mask.
    pub mask: Mask,
    /// u = ū + ∇φ, in mm/min along the world's axes.
    pub velocity: Vec<Point>,
    /// ū, before the correction.
    pub uncorrected: Vec<Point>,
    /// ∇·ū, per minute.
    pub divergence_before: Vec<f64>,
    /// ∇·u, per minute.
    pub divergence_after: Vec<f64>,
    /// Their sizes.
    pub summary: CorrectionSummary,
}

/// The size of a velocity's divergence.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Divergence {
    /// The paper's measure: the L² norm of ∇·u, over the voxels, divided by the volume.
    pub pointwise: f64,
    /// The same of its projection onto the splines, flow through Γ included: what could create tracer.
    pub weak: f64,
    /// The root mean square of |u|, in mm/min.
    pub speed: f64,
}

/// What the correction did.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CorrectionSummary {
    /// Of ū.
    pub before: Divergence,
    /// Of u.
    pub after: Divergence,
    /// The settings.
    pub settings: Study,
    /// What was doubtful in the files.
    pub warnings: Vec<String>,
}

/// Makes the study's velocity solenoidal. It needs frames only for finite differences.
pub fn correct(study: &Study, watch: &mut Watch) -> Result<Correction> {
    require!(
        study.model.velocity.is_some() || study.model.fields.is_some(),
        "there is no velocity to correct: give --velocity"
    );
    let mut written = study.clone();
    let mut images = Images::new(&study.input, None);
    let scan = if study.input.frames.is_empty() && study.phantom.is_none() {
        let mask = images.mask()?;
        Scan::from_lists(mask.clone(), vec![vec![0.0; mask.count()]], vec![0.0])?
    } else {
        let data = study.load()?;
        let series = Series::new(&study.input, &data)?;
        let window = Window::new(&series, &series.scan, Window::range(&series, Regime::CLOSED)?, Regime::CLOSED)?;
        written.input.window = Some(window.range);
        images.placement = Some(data.placement);
        images.remarks = series.remarks(Some(window.range));
        window.scan().clone()
    };
    let mask = scan.mask();
    let sources = Sources::read(&study.model, Sources::read_stored(&study.model)?, mask, &mut images)?;
    announce(watch, "Correcting");
    if study.model.discretization == DiscretizationChoice::Voxels {
        images.remarks.warn("only splines have a divergence at each point to map, so the correction is made on those");
    }
    written.model.discretization = DiscretizationChoice::Splines;
    let mesh = study.mesh.for_mask(mask)?;
    written.mesh = study.mesh.with_mesh(mesh);
    let brain = Brain::new(mask, &mesh, &study.model)?;
    let fields = sources.fields(&brain, &scan)?;
    let transport = brain.transport();
    let coarse =
        fields.velocity.as_ref().ok_or_else(|| input_error!("the velocity is absent, so there is none to correct"))?;
    let potential = transport.potential(coarse)?;
    let poisson = transport.poisson()?;

    let mut before = vec![0.0; mask.count()];
    let mut after = vec![0.0; mask.count()];
    let mut uncorrected = [const { Vec::new() }; 3];
    for (axis, component) in coarse.iter().enumerate() {
        let along = |order: usize| std::array::from_fn(|a| if a == axis { order } else { 0 });
        add_scaled(&mut before, 1.0, &brain.sampler().derivatives(&to_vec(component.clone()), along(1))?);
        add_scaled(&mut after, 1.0, &brain.sampler().derivatives(&to_vec(potential.clone()), along(2))?);
        uncorrected[axis] = brain.sample(component)?;
    }
    add_scaled(&mut after, 1.0, &before);
    let maps = brain.maps(&fields)?;
    let load = poisson.load(coarse)?;
    let size = |pointwise: &[f64], load: burn::tensor::Tensor<1>, speed: f64| -> Result<Divergence> {
        let weak = dot(&to_vec(transport.mass().solve(load.clone())?), &to_vec(load)).abs().sqrt();
        let pointwise = norm(pointwise) * mask.grid().voxel_volume().sqrt();
        Ok(Divergence { pointwise: pointwise / mask.volume(), weak: weak / mask.volume(), speed })
    };
    let summary = CorrectionSummary {
        before: size(&before, load.clone(), norm(&uncorrected.each_ref().map(|list| root_mean_square(list))))?,
        after: size(&after, load - poisson.stiffness.apply(potential)?, root_mean_square(&maps.speed()))?,
        settings: written,
        warnings: images.remarks.accepted(&study.input)?,
    };
    Ok(Correction {
        mask: mask.clone(),
        velocity: maps.velocity,
        uncorrected: vectors(&uncorrected).into_iter().map(mask.grid().turn_to_world()).collect(),
        divergence_before: before,
        divergence_after: after,
        summary,
    })
}
