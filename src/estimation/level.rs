//! The fitted frames on one discretisation, and the inverse problems that can be posed there.

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;

use super::by_region::ByRegion;
use super::compared::Compared;
use super::formulation::Formulation;
use crate::Result;
use crate::discretization::{DiscreteBrain, Maps};
use crate::error::input_error;
use crate::field::{AnyField, Field};
use crate::image::Scan;
use crate::inverse::{Amplitudes, Expansion, Journal, Misfit, Observations, OwnPenalty, Problem, Residuals, Unknowns};
use crate::machine::once::get_or_make;
use crate::math::add_scaled;
use crate::ops::tape::to_vec;
use crate::optimize::{Objective, Stopping};
use crate::own::{Domain, Epochs, MeasuredFluid, Saturation, Swell};
use crate::transport::{Conditions, Fields};

/// A misfit on voxels is mostly noise that no fit removes. Its plateau is relative to this much of it.
const PLATEAU_SCALE: f64 = 20_000.0;

/// Beyond this many voxels, the coarse level resolves the fields. A fit that starts from its minimum mends only the detail, and
/// its plateau is at least this share of the objective. The coarse fit itself must go on, since γ lies at the end of a long valley.
const MANY_VOXELS: usize = 200_000;
const PLATEAU_OF_DETAIL: f64 = 2e-4;

/// The deviation of the mean logarithm of a κ that is held: about that to which a scan gives the fluid's concentration.
pub(crate) const HELD_DEVIATION: f64 = 0.03;

/// Where the fluid's concentration is fitted, κ is the share of the tissue that tracer can reach. That is the extracellular
/// fraction, of 0.15 to 0.3 (Syková and Nicholson, 2008). Twice or half of it lies one deviation of the logarithm away.
pub(crate) const EXTRACELLULAR_FRACTION: f64 = 0.2;
const PARTITION_DEVIATION: f64 = 0.7;

/// No tracer diffuses faster in the brain than water does, which has 0.7 to 1 µm²/ms there. It is in mm²/min.
pub(crate) const WATER_DIFFUSIVITY: f64 = 0.06;

pub(crate) struct Level {
    pub brain: Arc<dyn DiscreteBrain>,
    /// Whether its fits start from the minimum on another level.
    pub has_coarser: bool,
    pub domain: Domain,
    pub fitted: Scan,
    /// The minute of their first, since the series' first frame.
    pub start: f64,
    pub conditions: Conditions,
    /// Its surroundings again, if the fields leave something of them open.
    pub fluid: Option<MeasuredFluid>,
    pub guess: Fields,
    /// The voxels that the surface does not cut.
    pub compared: Arc<Compared>,
    pub by_region: Option<ByRegion>,
    /// The modes of D and of γ, if those may step at the borders of regions.
    pub stepped: Option<Arc<dyn Expansion>>,
    pub projected: OnceLock<Vec<Tensor<1>>>,
    pub journal: Option<Arc<Journal>>,
}

impl Level {
    /// The fields at x, in voxels.
    pub fn maps(&self, unknowns: &Unknowns, x: &[f64]) -> Result<Maps> {
        let maps_at = |x: &[f64]| self.brain.maps(&unknowns.fields(self.brain.space().tensor(x))?);
        let mut maps = maps_at(x)?;
        if let Some(by_region) = &self.by_region {
            let guess = maps_at(&vec![0.0; x.len()])?;
            by_region.sharpen(&mut maps, unknowns, x, |field, voxel, change| {
                let grown = guess.of(field)[voxel] * change.exp();
                grown / (1.0 + (grown - guess.of(field)[voxel]) / unknowns.ceiling(field))
            });
        }
        Ok(maps)
    }

    /// What a change of x does to them: to the parameter of each positive field, and to each other field itself.
    pub fn change_of_maps(&self, unknowns: &Unknowns, x: &[f64], change: &[f64]) -> Result<Maps> {
        let mut maps = self
            .brain
            .maps(&unknowns.change_of_parameters(self.brain.space().tensor(x), self.brain.space().tensor(change))?)?;
        self.by_region
            .iter()
            .for_each(|by_region| by_region.sharpen(&mut maps, unknowns, change, |_, _, change| change));
        Ok(maps)
    }

    /// The frames as states.
    pub fn projected(&self) -> Result<&[Tensor<1>]> {
        get_or_make(&self.projected, || self.brain.project_frames(&self.fitted)).map(Vec::as_slice)
    }

    /// What the fields of an earlier result, from any mesh, leave of the voxels here.
    pub fn residuals(&self, formulation: &Formulation, amplitudes: &Amplitudes) -> Result<Residuals> {
        let problem = self.problem(formulation)?;
        let fields = problem.fields(&problem.unknowns().position(Some(amplitudes)))?;
        problem.residuals(&problem.forecast(&fields)?).ok_or_else(|| input_error!("the misfit compares no voxels"))
    }

    /// What they predict there, frame by frame. A voxel that the surface cuts is missing, unless there is no other.
    pub fn predicted(&self, formulation: &Formulation, amplitudes: &Amplitudes) -> Result<Vec<Vec<f64>>> {
        let problem = self.problem(formulation)?;
        let run = problem.forecast(&problem.fields(&problem.unknowns().position(Some(amplitudes)))?)?;
        let mut blanks = vec![if self.compared.voxels.is_empty() { 0.0 } else { f64::NAN }; self.brain.mask().count()];
        self.compared.voxels.iter().for_each(|&voxel| blanks[voxel] = 0.0);
        let mut frames = self.brain.means_of(&mut run.into_iter())?;
        frames.iter_mut().for_each(|frame| add_scaled(frame, 1.0, &blanks));
        Ok(frames)
    }

    fn has_many_voxels(&self) -> bool {
        self.compared.voxels.len() > MANY_VOXELS
    }

    /// When a fit ends.
    pub fn stopping(&self, formulation: &Formulation) -> Stopping {
        let values = self.compared.weights(formulation).iter().sum::<f64>() * formulation.steps as f64;
        let share = if formulation.misfit == Misfit::Voxels { PLATEAU_SCALE / (0.5 * values) } else { 1.0 };
        let asked = formulation.stopping.plateau;
        let least = if self.has_coarser && self.has_many_voxels() { PLATEAU_OF_DETAIL.min(asked) } else { 0.0 };
        Stopping { plateau: (asked * share.min(1.0)).max(least), ..formulation.stopping }
    }

    /// The problem, and where to start: at an `earlier` result, or else at the guess.
    pub fn pose(&self, formulation: &Formulation, earlier: Option<&Amplitudes>) -> Result<(Problem, Vec<f64>)> {
        let mut problem = self.problem(formulation)?;

        // From rest, a fit may not find a flow that carries the tracer further than it spreads.
        let drifting = formulation.scales.filter(|_| earlier.is_none());
        let drifting = drifting.map(|scales| Amplitudes::of_constants(Field::Velocity.into(), &scales.drift));
        // Fields from another mesh can be unstable on this one, in the forms that allow it.
        let mut value_at = |start| problem.value(&problem.unknowns().position(start)).unwrap_or(f64::INFINITY);
        let is_stable = self.brain.model().is_stable() && drifting.is_none();
        let earlier =
            earlier.or(drifting.as_ref()).filter(|&earlier| is_stable || value_at(Some(earlier)) < value_at(None));
        let unbalanced_start = problem.unknowns().position(earlier);
        // A tangent through all frames of a large scan would take more memory than the whole fit.
        let cheaper = if self.has_many_voxels() { formulation.thinned(&problem)? } else { problem.clone() };
        let problem = problem.balanced_as(cheaper, &unbalanced_start)?;
        let problem = formulation.sketch.iter().try_fold(problem, |problem, sketch| problem.preconditioned(sketch))?;
        let start = problem.unknowns().position(earlier);
        Ok((problem, start))
    }

    fn problem(&self, formulation: &Formulation) -> Result<Problem> {
        let model = formulation.parts.observe(self.brain.model(), &self.domain, self.start, self.fluid.clone());
        let problem = Problem::of_model(model, self.unknowns(formulation)?, self.observations(formulation)?)?;
        let mut problem = problem.with_own_penalty(OwnPenalty::new(&formulation.parts, &self.domain));
        problem.solve_roughly(formulation.solves_roughly);
        Ok(problem)
    }

    /// The fields at x = 0.
    fn guess_for(&self, formulation: &Formulation) -> Fields {
        let space = self.brain.space();
        let mut guess = self.guess.clone();
        for &field in formulation.added.iter().filter(|&&field| self.guess.of(field).is_empty()) {
            guess.set(field, vec![space.uniform(formulation.guess_of(field)); field.width()]);
        }
        for field in Field::all().filter(|field| formulation.guesses_no_flow && !field.is_positive()) {
            guess.set(field, guess.of(field).iter().map(Tensor::zeros_like).collect());
        }
        formulation.omitted.iter().for_each(|&field| guess.set(field, Vec::new()));
        formulation.parts.completed(&guess, &space, |field| !formulation.fixed.contains(&field))
    }

    pub(crate) fn unknowns(&self, formulation: &Formulation) -> Result<Unknowns> {
        let guess = self.guess_for(formulation);
        let areas = self.brain.model().areas()?;
        let modes: Arc<dyn Expansion> = match &self.by_region {
            Some(by_region) => by_region.modes.clone(),
            None => self.brain.cosines(),
        };
        let mut unknowns = Unknowns::none(&self.brain.space(), &guess, formulation.is_bounded);
        if !formulation.is_plain {
            let ratios = (2..).map(|epoch| Epochs::ratio_key(Field::Velocity, epoch));
            unknowns.bound_flow_by(ratios.take_while(|key| guess.own(key).is_ok()).collect());
            if formulation.scales.is_none() {
                unknowns.cap(Field::Diffusivity, WATER_DIFFUSIVITY);
            }
            // Tissue at rest holds no more tracer than the fluid.
            if formulation.parts.saturate() {
                unknowns.cap(Field::Partition, 1.0);
            }
        }
        let is_free = |field: &&AnyField| field.listed().is_none_or(|field| !formulation.fixed.contains(&field));
        for field in guess.present().iter().filter(is_free) {
            match (formulation.parts.parametrisation_of(field), &formulation.prior) {
                (Some(own), prior) => unknowns.add_own(field, own, &self.domain, prior.is_some())?,
                // A film's thickness knows no regions.
                (None, Some(prior)) if field.key() == Saturation::FACTOR => {
                    unknowns.add_modes(field, prior, &self.brain.cosines())?
                }
                (None, Some(prior)) if Swell::is_key(field.key()) && self.by_region.is_none() => {
                    unknowns.add_modes(field, prior, &self.brain.long_cosines())?
                }
                (None, Some(prior)) => {
                    let may_step = matches!(field.listed(), Some(Field::Diffusivity | Field::Clearance));
                    unknowns.add_modes(field, prior, self.stepped.as_ref().filter(|_| may_step).unwrap_or(&modes))?
                }
                (None, None) => unknowns.add_coefficients(field, &to_vec(areas.clone()))?,
            }
        }
        let of_tissue = formulation.parts.saturation.map(|_| PARTITION_DEVIATION);
        let held = formulation.holds_partition.then_some(HELD_DEVIATION).or(of_tissue);
        if let Some(deviation) = held.filter(|_| formulation.prior.is_some()) {
            unknowns = unknowns.with_mean_held(Field::Partition, areas, deviation);
        }
        unknowns.complete()
    }

    fn observations(&self, formulation: &Formulation) -> Result<Observations> {
        let Conditions { initial, schedule, surroundings, .. } = &self.conditions;
        let schedule = schedule.until(formulation.steps).refined(formulation.refinement)?;
        let observations = if formulation.misfit == Misfit::Voxels {
            let observations =
                Observations::of_voxels(initial.clone(), self.compared.seen_by(&*self.brain, formulation)?, schedule)?;
            match formulation.parts.likelihoods.first() {
                Some((_, own)) => {
                    observations.with_likelihood(own.clone(), &self.brain.space(), self.start, &self.compared.voxels)
                }
                None => observations,
            }
        } else {
            let frames = [std::slice::from_ref(initial), &self.projected()?[1..=formulation.steps]].concat();
            let voxel_volume = self.brain.mask().grid().voxel_volume();
            Observations::new(frames, schedule, formulation.noise, voxel_volume)?.with_misfit(formulation.misfit)
        };
        Ok(surroundings.iter().fold(observations, Observations::in_surroundings))
    }
}
