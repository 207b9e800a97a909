//! The operators of the cells that never change.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use burn::tensor::Tensor;

use super::assembly::{Assembly, Coefficients};
use super::correction::VelocityCorrection;
use crate::Result;
use crate::error::require;
use crate::geometry::cells::CutCells;
use crate::machine::once::get_or_make;
use crate::math::{Symmetric, try_map};
use crate::ops::tape::to_vec;
use crate::ops::{Accuracy, Counter, Engine, FieldSpace};
use crate::transport::Fields;
use crate::transport::exchange::Exchange;
use crate::transport::terms::Terms;

/// The six components of a tensor's shape in each cell, and the links that follow it.
type Shaped = ([Vec<f64>; 6], Arc<Assembly>);

/// The transport model on cut cells. Cloning is cheap.
#[derive(Clone, Debug)]
pub(crate) struct FiniteVolumes {
    pub cells: Arc<CutCells>,
    pub(super) space: FieldSpace,
    /// The bytes that a run's states may take.
    pub(super) memory_budget: usize,
    pub(super) work: Arc<Counter>,
    pub(super) isotropic: Arc<Assembly>,
    /// The last that a run had. The runs of a study all have the same.
    shaped: Arc<Mutex<Option<Shaped>>>,
    /// Made when there is first a flow.
    correction: Arc<OnceLock<VelocityCorrection>>,
}

impl FiniteVolumes {
    pub fn new(cells: Arc<CutCells>, engine: Engine, memory_budget: usize) -> Result<Self> {
        require!(cells.faces().next().is_some(), "no two voxels of the tissue share a face, so no tracer can move");
        let space = FieldSpace { engine, size: cells.count() };
        let work = Arc::default();
        let isotropic = Arc::new(Assembly::new(&space, &cells, None, &work));
        Ok(Self { cells, space, memory_budget, work, isotropic, shaped: Arc::default(), correction: Arc::default() })
    }

    /// The corrected u in each cell, if there is a flow.
    pub fn velocities(&self, fields: &Fields, accuracy: Accuracy) -> Result<Option<[Tensor<1>; 3]>> {
        let flows = self.flows(fields, self.flow_through_patches(fields)?, accuracy)?;
        flows.map(|flows| Ok(self.correction()?.velocities(flows))).transpose()
    }

    /// g less its mean over each connected piece of Γ, in each cell.
    pub fn through_flow(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        let balanced = |flow: Tensor<1>| Ok(self.correction()?.balanced(self.space.accept(flow)?));
        fields.through_flow.clone().map(balanced).transpose()
    }

    /// The links for the shape that these fields have.
    pub(super) fn assembly(&self, fields: &Fields) -> Result<Arc<Assembly>> {
        let Some(anisotropy) = &fields.anisotropy else { return Ok(self.isotropic.clone()) };
        let lists = anisotropy.clone().map(to_vec);
        let last = || self.shaped.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, assembly)) = last().as_ref().filter(|(known, _)| *known == lists) {
            return Ok(assembly.clone());
        }
        let shapes = Vec::from_iter(Symmetric::from_lists(&lists));
        require!(
            shapes.iter().all(|shape| shape.exceeds(0.0)),
            "the shape of the diffusion tensor is not positive definite"
        );
        let assembly = Arc::new(Assembly::new(&self.space, &self.cells, Some(&shapes), &self.work));
        *last() = Some((lists, assembly.clone()));
        Ok(assembly)
    }

    /// The terms of some fields; or, `at` an exchange, those of a change of the fields.
    pub(super) fn coefficients(
        &self,
        assembly: &Assembly,
        fields: &Fields,
        at: Option<&Exchange>,
        accuracy: Accuracy,
    ) -> Result<Coefficients> {
        let engine = &self.space.engine;
        let clearance = fields.clearance.clone().map(|clearance| assembly.network.patches.gather(clearance));
        let through_flow = self.flow_through_patches(fields)?;
        let flows = self.flows(fields, through_flow.clone(), accuracy)?;
        let exchange = match at {
            None => Exchange::new(engine, clearance, through_flow),
            Some(exchange) => exchange.change(engine, clearance, through_flow),
        };
        Ok(assembly.operator(fields, flows.as_ref(), &exchange)? + assembly.supply(fields.source.clone()))
    }

    fn flow_through_patches(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        let balanced = |flow: Tensor<1>| Ok(self.correction()?.balanced_on_patches(self.space.accept(flow)?));
        fields.through_flow.clone().map(balanced).transpose()
    }

    fn flows(&self, fields: &Fields, through_flow: Option<Tensor<1>>, accuracy: Accuracy) -> Result<Option<Tensor<1>>> {
        if fields.velocity.is_none() && through_flow.is_none() {
            return Ok(None);
        }
        let velocity = fields.velocity.clone().map(|velocity| try_map(velocity, |part| self.space.accept(part)));
        self.correction()?.flows(velocity.transpose()?, through_flow, accuracy)
    }

    fn correction(&self) -> Result<&VelocityCorrection> {
        let Assembly { network, conductances, .. } = &*self.isotropic;
        get_or_make(&self.correction, || Ok(VelocityCorrection::new(&self.space, &self.cells, network, conductances)))
    }
}
