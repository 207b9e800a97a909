//! The operators of the cells that never change, and the coefficients that fields give them.

use std::ops::Add;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use burn::tensor::Tensor;

use super::assembly::{Assembly, Coefficients};
use super::correction::VelocityCorrection;
use crate::Result;
use crate::error::require;
use crate::field::Field;
use crate::geometry::cells::CutCells;
use crate::machine::once::cached;
use crate::math::Symmetric;
use crate::ops::tape::to_vec;
use crate::ops::{Accuracy, Counter, Engine, FieldSpace, Places};
use crate::transport::Fields;
use crate::transport::exchange::{Exchange, ThroughFlow};
use crate::transport::forcing::Loading;
use crate::transport::terms::Terms;

/// Where a velocity passes through the surface, |g| is smoothed over this share of the flow's root mean square. That
/// takes half its square from a flow through the surface, and lets none leak from a flow along it as the cells shrink.
const RELATIVE_SMOOTHING: f64 = 0.03;

/// No eigenvalue of a tensor may be below this share of their mean. Its links would be longer than any tissue is thick.
const LEAST_EIGENVALUE: f64 = 1e-3;

/// The most in one tensor of a device, for each cell: the padded links of a shape.
const ENTRIES_OF_A_CELL: usize = 32;

/// The six components of a tensor's shape in each cell, and the links that follow it.
type Shaped = ([Vec<f64>; 6], Arc<Assembly>);

/// How the fields are meant.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    /// Whether ū passes through the surface if no g is given. Else it is corrected to flow along the surface.
    pub passes_flow: bool,
    /// Whether a field on Γ has a value for each patch, and not for each cell.
    pub has_fields_on_patches: bool,
    /// Whether a fast flow is taken from upwind, so that it makes no new extreme.
    pub is_upwind: bool,
}

/// The transport model on cut cells. Cloning is cheap.
#[derive(Clone, Debug)]
pub(crate) struct FiniteVolumes {
    pub cells: Arc<CutCells>,
    pub rules: Rules,
    pub(super) space: FieldSpace,
    /// The bytes that a run's states may take.
    pub memory_budget: usize,
    pub(super) work: Arc<Counter>,
    pub(super) isotropic: Arc<Assembly>,
    /// The last that a run had. The runs of a study all have the same.
    shaped: Arc<Mutex<Option<Shaped>>>,
    /// Made when there is first a flow.
    correction: Arc<OnceLock<VelocityCorrection>>,
}

impl FiniteVolumes {
    pub fn new(cells: Arc<CutCells>, rules: Rules, engine: Engine, memory_budget: usize) -> Result<Self> {
        require!(cells.faces().next().is_some(), "no two voxels of the tissue share a face, so no tracer can move");
        let what = format!("a model on {} cells", cells.count());
        engine.require_buffer(ENTRIES_OF_A_CELL * cells.count(), &what, "use larger voxels")?;
        let space = FieldSpace { engine, size: cells.count() };
        let work = Arc::default();
        let isotropic = Arc::new(Assembly::new(&space, &cells, &work));
        let shaped = Arc::default();
        Ok(Self { cells, rules, space, memory_budget, work, isotropic, shaped, correction: Arc::default() })
    }

    /// The cell of each patch.
    pub fn patches(&self) -> &Places {
        &self.isotropic.network.patches
    }

    /// The corrected u in each cell, if there is a flow.
    pub fn velocities(&self, fields: &Fields, accuracy: Accuracy) -> Result<Option<[Tensor<1>; 3]>> {
        let fields = self.accept(fields)?;
        let flows = self.flows(&fields, self.flow_through_patches(&fields)?, accuracy)?;
        Ok(flows.map(|flows| self.correction().velocities(flows)))
    }

    /// A g with a value for each cell, less its mean over each connected piece of Γ.
    pub fn through_flow(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        let balanced = |flow: Tensor<1>| Ok(self.correction().balanced(self.space.accept(flow)?));
        fields.through_flow.clone().map(balanced).transpose()
    }

    /// Checks all but the fields on Γ, which [`on_surface`](Loading::on_surface) does.
    pub(super) fn accept(&self, fields: &Fields) -> Result<Fields> {
        let mut accepted = fields.clone();
        for field in Field::all().filter(|field| !field.is_on_surface()) {
            let components = fields.of(field).iter().map(|component| self.space.accept(component.clone()));
            accepted.set(field, components.collect::<Result<_>>()?);
        }
        Ok(accepted)
    }

    /// The links for the shape that these fields have.
    pub(super) fn assembly(&self, fields: &Fields) -> Result<Arc<Assembly>> {
        let Some(anisotropy) = &fields.anisotropy else { return Ok(self.isotropic.clone()) };
        let lists = anisotropy.clone().map(to_vec);
        let last = || self.shaped.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, assembly)) = last().as_ref().filter(|(known, _)| *known == lists) {
            return Ok(assembly.clone());
        }
        require!(
            Symmetric::from_lists(&lists).all(|shape| shape.exceeds(LEAST_EIGENVALUE * shape.mean().abs())),
            "the diffusion tensor must be positive definite, with no eigenvalue below {LEAST_EIGENVALUE} of their mean"
        );
        let assembly = Arc::new(Assembly::shaped(&self.space, &self.cells, &lists, &self.work)?);
        *last() = Some((lists, assembly.clone()));
        Ok(assembly)
    }

    /// The terms of some fields, and their flow through the patches.
    pub(super) fn coefficients(
        &self,
        assembly: &Assembly,
        fields: &Fields,
        accuracy: Accuracy,
    ) -> Result<(Coefficients, Option<ThroughFlow>)> {
        let flow = self.flow_through_patches(fields)?.map(|values| {
            let smoothing = self.smoothing([fields; 2], [&values; 2]);
            // Where nothing flows, |g| has a kink. Its value and its slope are then zero for any ε, and so shall its bend be.
            let is_still = |smoothing: &Tensor<1>| smoothing.clone().into_scalar::<f64>() == 0.0;
            let wide = self.space.engine.tiny().recip();
            ThroughFlow { smoothing: smoothing.map(|own| if is_still(&own) { own + wide } else { own }), values }
        });
        let exchange = Exchange::new(&self.space.engine, self.on_patches(&fields.clearance)?, flow.as_ref());
        let shape = fields.anisotropy.as_ref().filter(|shape| shape.iter().any(Tensor::is_tracked));
        Ok((self.terms(assembly, fields, shape, &exchange, accuracy)?, flow))
    }

    /// Their change along a change of `fields` that have this `flow`.
    pub(super) fn change_of_coefficients(
        &self,
        assembly: &Assembly,
        (fields, flow): (&Fields, Option<&ThroughFlow>),
        change: &Fields,
        accuracy: Accuracy,
    ) -> Result<Coefficients> {
        // A g that is given does not follow ū.
        let is_held = fields.through_flow.is_some() && change.through_flow.is_none();
        let of_flow = if is_held { None } else { self.flow_through_patches(change)? };
        let of_flow = of_flow.or_else(|| flow.filter(|_| change.velocity.is_some()).map(|own| own.values.zeros_like()));
        let of_flow = flow.zip(of_flow).map(|(flow, values)| {
            let smoothing = self.smoothing([fields, change], [&flow.values, &values]).map(|half| half * 2.0);
            ThroughFlow { values, smoothing }
        });
        let exchange =
            Exchange::change(&self.space.engine, flow, self.on_patches(&change.clearance)?, of_flow.as_ref());
        self.terms(assembly, change, change.anisotropy.as_ref(), &exchange, accuracy)
    }

    fn terms(
        &self,
        assembly: &Assembly,
        fields: &Fields,
        shape: Option<&[Tensor<1>; 6]>,
        exchange: &Exchange,
        accuracy: Accuracy,
    ) -> Result<Coefficients> {
        let through_flow = exchange.through_flow.clone().map(|[flow, _]| flow);
        let mut terms = assembly.operator(fields, self.flows(fields, through_flow, accuracy)?.as_ref(), exchange)?;
        terms.conduction = shape.map(|shape| assembly.conduction_of(shape)).transpose()?;
        terms.partition = self.on_patches(&fields.partition)?;
        Ok(terms)
    }

    /// g at each patch, less its mean over each connected piece of Γ.
    fn flow_through_patches(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        let passing = || fields.velocity.as_ref().filter(|_| self.rules.passes_flow);
        let flow =
            self.on_patches(&fields.through_flow)?.or_else(|| passing().map(|own| self.correction().normal_part(own)));
        Ok(flow.map(|flow| self.correction().balanced_on_patches(flow)))
    }

    /// ε² as a product of two flows, each with its ū and its g, if it follows the flow. It then needs no unit.
    fn smoothing(&self, [first, second]: [&Fields; 2], [own, other]: [&Tensor<1>; 2]) -> Option<Tensor<1>> {
        self.rules.passes_flow.then(|| {
            let pairs = first.of(Field::Velocity).iter().zip(second.of(Field::Velocity)).chain([(own, other)]);
            let means = pairs.map(|(a, b)| (a.clone() * b.clone()).mean());
            means.reduce(Add::add).expect("there is a g") * RELATIVE_SMOOTHING.powi(2)
        })
    }

    fn flows(&self, fields: &Fields, through_flow: Option<Tensor<1>>, accuracy: Accuracy) -> Result<Option<Tensor<1>>> {
        if fields.velocity.is_none() && through_flow.is_none() {
            return Ok(None);
        }
        self.correction().flows(fields.velocity.clone(), through_flow, accuracy)
    }

    fn on_patches(&self, field: &Option<Tensor<1>>) -> Result<Option<Tensor<1>>> {
        field.clone().map(|field| self.on_surface(field)).transpose()
    }

    fn correction(&self) -> &VelocityCorrection {
        let Assembly { network, conduction, .. } = &*self.isotropic;
        let make = || VelocityCorrection::new(&self.space, &self.cells, network, &conduction.conductances);
        cached(&self.correction, make)
    }
}

impl Loading for FiniteVolumes {
    /// At each patch, in mm³/min.
    type Entry = Tensor<1>;

    fn on_surface(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        match self.rules.has_fields_on_patches {
            true => FieldSpace { size: self.cells.patches.len(), ..self.space.clone() }.accept(field),
            false => Ok(self.patches().gather(self.space.accept(field)?)),
        }
    }

    fn inflows(&self, entry: &Tensor<1>, outside: &[Tensor<1>]) -> Result<Vec<Tensor<1>>> {
        let all = || {
            let rows = Tensor::cat(outside.to_vec(), 0).reshape([outside.len(), entry.dims()[0]]);
            (rows * entry.clone().unsqueeze()).flatten(0, 1)
        };
        Ok(Vec::from_iter((!outside.is_empty()).then(all)))
    }

    fn supply(&self, source: Tensor<1>) -> Result<Tensor<1>> {
        Ok(self.space.accept(source)? * self.isotropic.volumes.clone())
    }
}
