//! The voxels as a [`ForwardModel`].

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::FiniteVolumes;
use super::assembly::{Assembly, Coefficients, Linearisation};
use super::crossing::Passage;
use crate::Result;
use crate::machine::once::cached;
use crate::math::{dot, extremes};
use crate::ops::tape::to_vec;
use crate::ops::voxels::{Arguments, Integration, Marched, march};
use crate::ops::{Accuracy, FieldSpace, LinearMap, Work};
use crate::transport::balance::{Fluxes, Stock};
use crate::transport::exchange::ThroughFlow;
use crate::transport::forcing::Forcing;
use crate::transport::{Balance, Change, Conditions, Fields, ForwardModel, Solving, Trajectory};

/// So many tangents share one reading of the matrix. More would push it out of the cache.
const BATCH: usize = 4;

/// A run, with all that led to it.
struct VoxelRun {
    frames: Vec<Tensor<1>>,
    fields: Fields,
    coefficients: Coefficients,
    flow: Option<ThroughFlow>,
    forcing: Forcing,
    /// Absent unless any is on the tape.
    arguments: Option<Arguments>,
    linearisation: OnceLock<Linearisation>,
    kept: Arc<Kept>,
}

/// What is never on the tape.
struct Kept {
    model: FiniteVolumes,
    assembly: Arc<Assembly>,
    /// The minute of each frame.
    clock: Vec<f64>,
    integration: Arc<Integration>,
    marched: Arc<dyn Marched>,
}

impl ForwardModel for FiniteVolumes {
    fn space(&self) -> FieldSpace {
        self.space.clone()
    }

    fn work(&self) -> Work {
        self.work.total()
    }

    fn run(&self, fields: &Fields, conditions: &Conditions, solving: Solving) -> Result<Box<dyn Trajectory>> {
        let fields = self.accept(fields)?;
        let assembly = self.assembly(&fields)?;
        let (coefficients, flow) = self.coefficients(&assembly, &fields, solving.accuracy)?;
        let forcing = Forcing::new(self, &fields, conditions.surroundings.as_ref(), conditions.source.as_ref())?;
        let (mixing, Passage { exit, entry }) = assembly.exchanges(&coefficients, self.rules.is_upwind);
        let arguments = Arguments {
            rates: assembly.rates(&coefficients, mixing, exit, forcing.loads(self, &entry)?),
            initial: self.space.accept(conditions.initial.clone())?,
        };
        let integration = Arc::new(Integration {
            intervals: forcing.steppings(&conditions.schedule),
            accuracy: solving.accuracy,
            memory_budget: if solving.is_forecast { 0 } else { self.memory_budget },
        });
        let (frames, marched) = march(&assembly.network, &arguments, integration.clone())?;
        let kept = Kept { model: self.clone(), assembly, clock: conditions.schedule.clock(), integration, marched };
        Ok(Box::new(VoxelRun {
            frames,
            fields,
            coefficients,
            flow,
            forcing,
            arguments: arguments.clone().into_list().iter().any(Tensor::is_tracked).then_some(arguments),
            linearisation: OnceLock::new(),
            kept: Arc::new(kept),
        }))
    }

    fn weighted(&self, c: Tensor<1>) -> Result<Tensor<1>> {
        Ok(self.space.accept(c)? * self.isotropic.volumes.clone())
    }

    fn root_of_mass(&self) -> Result<LinearMap> {
        let cells = self.cells.clone();
        let scale = move |state: &[f64]| {
            Ok(state.iter().zip(&cells.volumes).map(|(value, volume)| value * volume.sqrt()).collect())
        };
        Ok(LinearMap::new([self.space.size; 2], scale.clone(), scale))
    }

    fn areas(&self) -> Result<Tensor<1>> {
        Ok(self.patches().scatter(self.isotropic.patches.areas.clone()))
    }

    /// These bound the error itself, and not a residual that a small cell could hide in.
    fn accuracy_of_fits(&self) -> Accuracy {
        Accuracy(1e-5)
    }

    fn accuracy_of_products(&self) -> Accuracy {
        Accuracy(1e-4)
    }

    fn white_noise(&self, rng: &mut ChaCha8Rng) -> Result<Tensor<1>> {
        let load = |volume: &f64| if rng.random() { volume.sqrt() } else { -volume.sqrt() };
        Ok(self.space.tensor(Vec::from_iter(self.cells.volumes.iter().map(load))))
    }
}

impl VoxelRun {
    /// The change of the run's arguments along a change of its fields and conditions.
    fn change_of_arguments(&self, change: &Change, accuracy: Accuracy) -> Result<Arguments> {
        let Kept { model, assembly, .. } = &*self.kept;
        let at = cached(&self.linearisation, || assembly.linearise(&self.coefficients, model.rules.is_upwind));
        let own = (&self.fields, self.flow.as_ref());
        let coefficients = model.change_of_coefficients(assembly, own, &model.accept(&change.fields)?, accuracy)?;
        let (mixing, Passage { exit, entry }) = assembly.change_of_exchanges(&self.coefficients, at, &coefficients);
        let loads = self.forcing.change_of_loads(model, [&at.crossing.passage().entry, &entry], change)?;
        Ok(Arguments {
            rates: assembly.rates(&coefficients, mixing, exit, loads),
            initial: model.space.accept(change.initial.clone().unwrap_or_else(|| model.space.uniform(0.0)))?,
        })
    }
}

impl Trajectory for VoxelRun {
    fn frames(&self) -> &[Tensor<1>] {
        &self.frames
    }

    fn fields(&self) -> &Fields {
        &self.fields
    }

    fn detach(&self) -> Box<dyn Trajectory> {
        Box::new(Self {
            frames: self.frames.iter().cloned().map(Tensor::detach).collect(),
            fields: self.fields.clone().map(Tensor::detach),
            coefficients: self.coefficients.detach(),
            flow: self.flow.as_ref().map(ThroughFlow::detach),
            forcing: self.forcing.detach(),
            arguments: None,
            linearisation: OnceLock::new(),
            kept: self.kept.clone(),
        })
    }

    fn tangent(&self, change: &Change, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        let change = self.change_of_arguments(change, accuracy)?;
        self.kept.marched.clone().tangent(&change, self.arguments.as_ref(), accuracy)
    }

    fn tangents(&self, changes: &[Change], accuracy: Accuracy) -> Result<Vec<Vec<Tensor<1>>>> {
        let mut tangents = Vec::new();
        for batch in changes.chunks(BATCH) {
            let batch = batch.iter().map(|change| self.change_of_arguments(change, accuracy));
            tangents.extend(self.kept.marched.clone().tangents(&batch.collect::<Result<Vec<_>>>()?, accuracy)?);
        }
        Ok(tangents)
    }

    fn balance(&self) -> Result<Vec<Balance>> {
        let Kept { model, assembly, integration, marched, .. } = &*self.kept;
        let crossing = assembly.crossing(&self.coefficients, false);
        let Passage { exit, entry } = crossing.passage();
        let supplies = self.forcing.loads(model, &entry)?.supplies;
        let [entry, returned] = [entry, crossing.returned()].map(to_vec);
        let inflow = |outside: Vec<f64>| [dot(&entry, &outside) + dot(&returned, &outside), dot(&returned, &outside)];
        let fluxes = Fluxes {
            volumes: model.cells.volumes.clone(),
            exits: to_vec(model.patches().scatter(exit)),
            sinks: self.coefficients.decay.clone().map_or(vec![0.0; model.cells.count()], to_vec),
            inflows: self.forcing.outside().iter().cloned().map(to_vec).map(inflow).collect(),
            supplies: supplies.into_iter().map(|supply| supply.sum().into_scalar()).collect(),
        };
        let stock = |(state, cleared): (&Tensor<1>, Tensor<1>)| {
            let state = to_vec(state.clone());
            Ok(Stock { cleared: cleared.into_scalar(), extremes: extremes(state.iter().copied()), state })
        };
        let intervals =
            integration.intervals.iter().enumerate().map(|(number, own)| Ok((own, marched.integral(number)?)));
        fluxes.balances(self.frames.iter().zip(self.cleared(&self.fields)?).map(stock), intervals)
    }

    fn cleared(&self, fields: &Fields) -> Result<Vec<Tensor<1>>> {
        let Kept { model, assembly, clock, .. } = &*self.kept;
        let still = Fields { velocity: None, through_flow: None, ..fields.clone() };
        let crossing = assembly.crossing(&model.coefficients(assembly, &still, Accuracy::default())?.0, false);
        let [cleared, returned] = [crossing.cleared(), crossing.returned()];
        let at = |(state, &time): (&Tensor<1>, &f64)| {
            let outside = self.forcing.surroundings.iter().map(|course| course.at(time));
            let from_tissue = cleared.clone() * model.patches().gather(state.clone());
            outside.fold(from_tissue, |sum, outside| sum + returned.clone() * outside).sum()
        };
        Ok(self.frames.iter().zip(clock).map(at).collect())
    }
}

impl std::fmt::Debug for VoxelRun {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Run of {} frames on {} cells", self.frames.len(), self.kept.model.cells.count())
    }
}
