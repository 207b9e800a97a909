//! The misfit on voxels in plain tensor operations, which burn differentiates. A device runs this, and the CPU's kernel is
//! held to it.
//!
//! Tensors have a row for each frame and a column for each voxel, and are in deviations of the noise.

use std::ops::Range;
use std::sync::OnceLock;

use burn::tensor::Tensor;

use super::Voxels;
use super::response::{MOST_STEPS, THRESHOLD};
use crate::Result;
use crate::inverse::observation::{Curvature, Observation, Roots};
use crate::machine::once::get_or_make;
use crate::ops::tape::to_number;
use crate::ops::{Engine, SparseMap};
use crate::transport::ForwardModel;

/// A cost counts as no higher than another within so many roundings.
const ROUNDINGS: f64 = 64.0;

/// Voxels whose misfit is computed where the states are.
#[derive(Debug)]
pub(crate) struct DeviceMisfit {
    pub voxels: Voxels,
    /// Sent when they are first needed.
    tables: OnceLock<Option<Tables>>,
}

#[derive(Debug)]
struct Tables {
    engine: Engine,
    sampling: SparseMap,
    /// One, or zero where a value is missing. The others are zero there too.
    seen: Tensor<2>,
    measured: Tensor<2>,
    fluid: Option<Tensor<2>>,
    weights: Tensor<2>,
}

impl DeviceMisfit {
    pub fn new(voxels: Voxels) -> Self {
        Self { voxels, tables: OnceLock::new() }
    }
}

impl Observation for DeviceMisfit {
    fn compared(&self) -> Range<usize> {
        self.voxels.compared()
    }

    fn misfit(&self, model: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Tensor<1>> {
        let tables = get_or_make(&self.tables, || Tables::new(&model.space().engine, &self.voxels))?;
        Ok(tables.as_ref().map_or_else(|| self.voxels.cost(states), |tables| tables.misfit(&self.voxels, states)))
    }

    fn curvature(&self, states: &[Tensor<1>]) -> Box<dyn Curvature> {
        self.voxels.curvature(states)
    }

    fn hessian_form(&self, model: &dyn ForwardModel, states: &[Tensor<1>], changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        self.voxels.hessian_form(model, states, changes)
    }

    fn roots(&self, model: &dyn ForwardModel, states: &[Tensor<1>]) -> Result<Box<dyn Roots>> {
        self.voxels.roots(model, states)
    }
}

impl Tables {
    /// `None` if only the CPU can sample the states.
    fn new(engine: &Engine, voxels: &Voxels) -> Result<Option<Self>> {
        let Some(sampling) = voxels.sampler.matrix() else { return Ok(None) };
        let (count, frames) = (voxels.weights.len(), voxels.frames);
        let what = format!("a misfit on {count} voxels and {frames} frames");
        engine.require_buffer(count * frames, &what, "use larger voxels or fewer frames")?;
        let precision = voxels.signal.noise.recip();
        let table = |entry: &dyn Fn(usize) -> f64| {
            let places = (0..frames).flat_map(|frame| (0..count).map(move |voxel| voxel * frames + frame));
            let entries = places.map(|place| if voxels.measured[place].is_nan() { 0.0 } else { entry(place) });
            engine.tensor(Vec::from_iter(entries)).reshape([frames, count])
        };
        Ok(Some(Self {
            engine: engine.clone(),
            sampling: SparseMap::new(engine, &sampling),
            seen: table(&|_| 1.0),
            measured: table(&|place| voxels.measured[place] * precision),
            fluid: voxels.fluid.as_ref().map(|fluid| table(&|place| f64::from(fluid[place]) * precision)),
            weights: engine.tensor(&voxels.weights[..]).unsqueeze(),
        }))
    }

    fn misfit(&self, voxels: &Voxels, states: &[Tensor<1>]) -> Tensor<1> {
        let Self { engine, seen, measured, weights, .. } = self;
        let signal = voxels.signal;
        let sampled = states.iter().map(|state| self.sampling.apply(state.clone())).collect();
        let sampled = Tensor::stack::<2>(sampled, 0) * signal.noise.recip();

        let counted = weights.clone() * seen.clone();
        let totals = counted.clone().sum_dim(1).clamp_min(engine.tiny());
        let mean_errors = (counted * (measured.clone() - sampled.clone())).sum_dim(1) / totals.clone();
        let kept = engine.sqrt(totals * (voxels.frame_deviation / signal.noise).powi(2) + 1.0).recip();
        let model = (sampled + (-kept + 1.0) * mean_errors) * seen.clone();

        let shared_by = weights.clone() * voxels.gain_redundancy;
        let mut effects = vec![seen.clone() * (signal.offset_deviation / signal.noise)];
        effects.extend(self.fluid.clone().map(|fluid| fluid * signal.share_deviation));
        let beyond_others = least_costs(engine, model.clone(), &effects, f32::MAX.into()) * 2.0;
        effects.push(model.clone() * engine.sqrt(shared_by.clone()) * signal.gain_deviation);
        let costs = least_costs(engine, model - measured.clone(), &effects, THRESHOLD);

        let added = shared_by.clone() * beyond_others * signal.gain_deviation.powi(2);
        let freedom = engine.log1p(added.clone()) + (shared_by - 1.0) * added.clone() / (added + 1.0);
        (weights.clone() * costs + freedom * (0.5 / voxels.gain_redundancy)).sum()
    }
}

/// Each voxel's least Huber's loss of its `errors` plus multiples of some `effects`, with a standard normal prior on those.
/// Newton's method finds them, with a step halved where it raises the cost. At a minimum they count as constants.
fn least_costs(engine: &Engine, errors: Tensor<2>, effects: &[Tensor<2>], threshold: f64) -> Tensor<2> {
    let plain = Vec::from_iter(effects.iter().cloned().map(Tensor::without_autodiff));
    let start = errors.clone().without_autodiff();
    let zero = start.clone().narrow(0, 0, 1).zeros_like();
    let (mut best, mut steps) = (vec![zero.clone(); effects.len()], vec![zero.clone(); effects.len()]);
    let (mut least, mut promised) = (zero.clone() + f32::MAX, zero);
    for _ in 0..MOST_STEPS {
        let trial = Vec::from_iter(best.iter().zip(&steps).map(|(best, step)| best.clone() - step.clone()));
        let (cost, residuals) = cost_at(start.clone(), &plain, &trial, threshold);
        let clipped = residuals.clone().clamp(-threshold, threshold);
        let slopes =
            plain.iter().zip(&trial).map(|(effect, by)| (effect.clone() * clipped.clone()).sum_dim(0) + by.clone());
        let slopes = Vec::from_iter(slopes);
        let is_outlier = residuals.abs().greater_elem(threshold);
        let row = |(i, effect): (usize, &Tensor<2>)| {
            let bent = effect.clone().mask_fill(is_outlier.clone(), 0.0);
            Vec::from_iter((0..=i).map(|j| (bent.clone() * plain[j].clone()).sum_dim(0) + f64::from(i == j)))
        };
        let newton = solved(plain.iter().enumerate().map(row).collect(), slopes.clone());
        let fall = newton.iter().zip(slopes).fold(cost.zeros_like(), |sum, (step, slope)| sum + step.clone() * slope);

        let is_worse = (cost.clone() * (1.0 - ROUNDINGS * engine.epsilon())).greater(least.clone());
        let unless_worse = |new: Tensor<2>, old: Tensor<2>| new.mask_where(is_worse.clone(), old);
        best = trial.into_iter().zip(best).map(|(new, old)| unless_worse(new, old)).collect();
        steps = newton.into_iter().zip(steps).map(|(new, old)| unless_worse(new, old * 0.5)).collect();
        (least, promised) = (unless_worse(cost, least), unless_worse(fall, promised * 0.5));
        let left = to_number((promised.clone() / (least.clone() + 1.0)).max());
        if left.is_nan() || left <= engine.epsilon() {
            break;
        }
    }
    let best = Vec::from_iter(best.into_iter().zip(steps).map(|(best, step)| best - step));
    cost_at(errors, effects, &best, threshold).0
}

/// The cost of each voxel with these multiples of the effects, and its residuals.
fn cost_at(
    errors: Tensor<2>,
    effects: &[Tensor<2>],
    multiples: &[Tensor<2>],
    threshold: f64,
) -> (Tensor<2>, Tensor<2>) {
    let residuals = effects.iter().zip(multiples).fold(errors, |sum, (effect, by)| sum + effect.clone() * by.clone());
    let clipped = residuals.clone().clamp(-threshold, threshold);
    let losses = (clipped.clone() * (residuals.clone() - clipped * 0.5)).sum_dim(0);
    (multiples.iter().fold(losses, |sum, multiple| sum + multiple.clone().square() * 0.5), residuals)
}

/// A small positive definite system in each voxel, from its `lower` triangle, by elimination from the last row on.
fn solved(mut lower: Vec<Vec<Tensor<2>>>, mut loads: Vec<Tensor<2>>) -> Vec<Tensor<2>> {
    let (Some(row), Some(load)) = (lower.pop(), loads.pop()) else { return Vec::new() };
    let pivot = row[lower.len()].clone();
    for (i, (other_row, other_load)) in lower.iter_mut().zip(&mut loads).enumerate() {
        let share = row[i].clone() / pivot.clone();
        other_row.iter_mut().zip(&row).for_each(|(entry, own)| *entry = entry.clone() - share.clone() * own.clone());
        *other_load = other_load.clone() - share * load.clone();
    }
    let mut x = solved(lower, loads);
    x.push(row.into_iter().zip(&x).fold(load, |rest, (entry, known)| rest - entry * known.clone()) / pivot);
    x
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use sprs::CsMatI;

    use super::*;
    use crate::math::{squared_error_ratio, transposed};
    use crate::ops::Sampling;
    use crate::ops::tape::{READ_BACKS, to_vec};

    const VOXELS: usize = 9;
    const FRAMES: usize = 11;

    /// Each voxel shows one entry of a state.
    #[derive(Debug)]
    struct Entries;

    impl Sampling for Entries {
        fn points(&self) -> usize {
            VOXELS
        }

        fn sample(&self, fields: &[&[f64]]) -> Vec<f64> {
            (0..VOXELS).flat_map(|voxel| fields.iter().map(move |field| field[voxel])).collect()
        }

        fn spread(&self, values: &[f64], count: usize) -> Vec<Vec<f64>> {
            (0..count).map(|field| values.iter().skip(field).step_by(count).copied().collect()).collect()
        }

        fn matrix(&self) -> Option<CsMatI<f64, u32>> {
            Some(CsMatI::eye(VOXELS))
        }
    }

    #[test]
    fn the_kernel_gives_the_definitions_misfit_and_gradient() -> crate::Result<()> {
        let frames = |pace: f64| {
            let of_frame =
                |frame| Vec::from_iter((0..VOXELS).map(|voxel| 1.0 + (pace * (voxel * FRAMES + frame) as f64).sin()));
            Vec::from_iter((0..FRAMES).map(of_frame))
        };
        let mut measured = frames(0.7);
        (measured[2][3], measured[4][5]) = (f64::NAN, 30.0);
        let voxels =
            Voxels::sampled_by(Arc::new(Entries), transposed(&measured, VOXELS, |own, at| own[at]).into(), 0.3)?
                .with_gain_deviation(0.1)?
                .with_gain_redundancy(3.0)
                .with_offset_deviations(0.15, 0.2)?
                .with_fluid(transposed(&frames(1.9), VOXELS, |own, at| own[at] as f32).into(), 0.08)?
                .with_weights(&frames(0.3)[0].iter().map(|value| 0.1 + value / 2.0).collect::<Vec<_>>())?;

        let tables = Tables::new(&Engine::default().portable(), &voxels)?.unwrap();
        let [found, expected] = [false, true].map(|is_definition| {
            let states =
                Vec::from_iter(frames(0.72).into_iter().map(|state| Engine::default().tensor(state).require_grad()));
            READ_BACKS.take();
            let value = if is_definition { tables.misfit(&voxels, &states) } else { voxels.cost(&states) };
            let gradients = value.backward();
            let read = READ_BACKS.take();
            assert!(!is_definition || (read.len() < 20 && read.iter().all(|&size| size == 1)), "{read:?}");
            [to_vec(value), states.iter().flat_map(|state| to_vec(state.grad(&gradients).unwrap())).collect()]
        });
        for (found, expected) in found.iter().zip(&expected) {
            let error = squared_error_ratio(found, expected).sqrt();
            assert!(error < 1e-9, "{error:e}");
        }
        Ok(())
    }
}
