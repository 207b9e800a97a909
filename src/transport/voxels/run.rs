//! The voxels as a [`ForwardModel`].

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::FiniteVolumes;
use super::assembly::{Assembly, Coefficients, Crossing, Linearisation};
use crate::Result;
use crate::field::Field;
use crate::machine::once::get_or_make;
use crate::math::{dot, extremes};
use crate::ops::tape::{Numbers, to_vec};
use crate::ops::voxels::{Integration, Marched, march};
use crate::ops::{Accuracy, FieldSpace, LinearMap, Work};
use crate::transport::{Balance, Conditions, Fields, ForwardModel, Solving, Trajectory};

struct VoxelRun {
    frames: Vec<Tensor<1>>,
    kept: Arc<Kept>,
}

/// All of a run that is off the tape.
struct Kept {
    model: FiniteVolumes,
    assembly: Arc<Assembly>,
    fields: Fields,
    coefficients: Coefficients,
    conditions: Conditions,
    integration: Arc<Integration>,
    marched: Arc<dyn Marched>,
    linearisation: OnceLock<Linearisation>,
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
        let coefficients = self.coefficients(&assembly, &fields, None, solving.accuracy)?;
        let on_patches = |frame: &Tensor<1>| {
            Ok(assembly.network.patches.picked(Numbers::of(self.space.accept(frame.clone())?).as_slice()))
        };
        let outside = conditions.surroundings.iter().flat_map(|surroundings| &surroundings.frames);
        let integration = Arc::new(Integration {
            intervals: conditions.schedule.steppings(conditions.surroundings.as_ref()),
            outside: outside.map(on_patches).collect::<Result<_>>()?,
            accuracy: solving.accuracy,
            memory_budget: self.memory_budget,
        });
        let rates = assembly.rates(&coefficients, &fields.partition);
        let initial = self.space.accept(conditions.initial.clone())?;
        let (frames, marched) = march(&assembly.network, &rates, initial, integration.clone())?;
        let kept = Kept {
            model: self.clone(),
            assembly,
            fields: fields.map(Tensor::detach),
            coefficients: coefficients.detach(),
            conditions: Conditions { initial: conditions.initial.clone().detach(), ..conditions.clone() },
            integration,
            marched,
            linearisation: OnceLock::new(),
        };
        Ok(Box::new(VoxelRun { frames, kept: Arc::new(kept) }))
    }

    fn weighted(&self, c: Tensor<1>) -> Result<Tensor<1>> {
        Ok(self.space.accept(c)? * self.space.tensor(&self.cells.volumes[..]))
    }

    fn root_of_mass(&self) -> Result<LinearMap> {
        let cells = self.cells.clone();
        let scale = move |state: &[f64]| {
            Ok(state.iter().zip(&cells.volumes).map(|(value, volume)| value * volume.sqrt()).collect())
        };
        Ok(LinearMap::new([self.space.size; 2], scale.clone(), scale))
    }

    fn areas(&self) -> Result<Tensor<1>> {
        Ok(self.isotropic.network.patches.scatter(self.isotropic.areas.clone()))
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

impl FiniteVolumes {
    fn accept(&self, fields: &Fields) -> Result<Fields> {
        let mut accepted = fields.clone();
        for field in Field::all() {
            let components = fields.of(field).iter().map(|component| self.space.accept(component.clone()));
            accepted.set(field, components.collect::<Result<_>>()?);
        }
        accepted.source = fields.source.clone().map(|source| self.space.accept(source)).transpose()?;
        Ok(accepted)
    }
}

impl Trajectory for VoxelRun {
    fn frames(&self) -> &[Tensor<1>] {
        &self.frames
    }

    fn fields(&self) -> &Fields {
        &self.kept.fields
    }

    fn detach(&self) -> Box<dyn Trajectory> {
        Box::new(Self { frames: self.frames.iter().cloned().map(Tensor::detach).collect(), kept: self.kept.clone() })
    }

    fn tangent(&self, change: &Fields, initial: Option<Tensor<1>>, accuracy: Accuracy) -> Result<Vec<Tensor<1>>> {
        let Kept { model, assembly, fields, coefficients, marched, linearisation, .. } = &*self.kept;
        let at = get_or_make(linearisation, || Ok(assembly.linearise(coefficients, &fields.partition)))?;
        let changes = model.coefficients(assembly, change, Some(&coefficients.exchange), accuracy)?;
        let initial = model.space.accept(initial.unwrap_or_else(|| model.space.uniform(0.0)))?;
        marched.clone().tangent(&assembly.change_of_rates(at, &changes, &change.partition), initial, accuracy)
    }

    fn balance(&self) -> Result<Vec<Balance>> {
        let Kept { model, assembly, fields, coefficients, integration, marched, .. } = &*self.kept;
        let Crossing { exit, entry, returned, .. } = assembly.crossing(coefficients, &fields.partition);
        let exits = to_vec(assembly.network.patches.scatter(exit));
        let sinks = coefficients.decay.clone().map_or(vec![0.0; exits.len()], to_vec);
        let supplied: f64 = coefficients.supply.clone().map_or(0.0, |supply| supply.sum().into_scalar());
        let [entered, returned] = [entry, returned]
            .map(to_vec)
            .map(|rates| Vec::from_iter(integration.outside.iter().map(|outside| dot(&rates, outside))));
        let at_frame = |(state, cleared): (&Tensor<1>, Tensor<1>)| {
            let state = to_vec(state.clone());
            Balance::at_frame(dot(&model.cells.volumes, &state), cleared.into_scalar(), extremes(state))
        };
        let mut balances: Vec<Balance> = self.frames.iter().zip(self.cleared(fields)?).map(at_frame).collect();
        for (before, (interval, integral)) in integration.intervals.iter().zip(marched.integrals()?).enumerate() {
            let influx = interval.integral(&entered) + interval.integral(&returned);
            let efflux = dot(&exits, &integral) + interval.integral(&returned);
            let gained = [influx, supplied * interval.duration()];
            balances[before + 1] =
                balances[before + 1].since(&balances[before], gained, [efflux, dot(&sinks, &integral)]);
        }
        Ok(balances)
    }

    fn cleared(&self, fields: &Fields) -> Result<Vec<Tensor<1>>> {
        let Kept { model, assembly, conditions, .. } = &*self.kept;
        let patches = &assembly.network.patches;
        let still = Fields { velocity: None, through_flow: None, ..fields.clone() };
        let coefficients = model.coefficients(assembly, &still, None, Accuracy::default())?;
        let Crossing { cleared, returned, .. } = assembly.crossing(&coefficients, &fields.partition);
        let at = |(state, time): (&Tensor<1>, f64)| {
            let outside = conditions.surroundings.iter().map(|surroundings| patches.gather(surroundings.at(time)));
            let from_tissue = cleared.clone() * patches.gather(state.clone());
            outside.fold(from_tissue, |sum, outside| sum + returned.clone() * outside).sum()
        };
        Ok(self.frames.iter().zip(conditions.schedule.clock()).map(at).collect())
    }
}

impl std::fmt::Debug for VoxelRun {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Run of {} frames on {} cells", self.frames.len(), self.kept.model.cells.count())
    }
}
