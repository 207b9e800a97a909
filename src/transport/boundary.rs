//! The exchange through Γ and the loads, on splines.

use std::ops::Add;

use burn::tensor::Tensor;

use super::exchange::{Exchange, ThroughFlow};
use super::forcing::Loading;
use super::{Fields, Transport};
use crate::Result;
use crate::error::require;
use crate::ops::{Operator, WeakForm};

/// The matrix of ∫ rate w b over Γ, and the κ that makes b = κ c_out on the coefficients. κ is 1 if absent.
pub(super) type Inlet = (Operator, Option<Tensor<1>>);

impl Transport {
    /// g less its mean over each connected piece of Γ, since an incompressible flow takes out what it brings in.
    pub fn through_flow(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        let Some(flow) = &fields.through_flow else { return Ok(None) };
        Ok(Some(self.surface()?.without_means(&self.ops, self.ops.accept(flow.clone())?)))
    }

    pub(super) fn flow_through_surface(&self, fields: &Fields) -> Result<Option<ThroughFlow>> {
        require!(
            fields.through_flow.is_none() || self.form.is_corrected(),
            "the {} form has no correction, and so cannot take flow through the surface: use skew or hughes-wells, \
             or --through-flow none",
            self.form
        );
        Ok(self.through_flow(fields)?.map(|values| ThroughFlow { values, smoothing: None }))
    }

    pub(super) fn exchange_of(&self, fields: &Fields) -> Result<Exchange> {
        Ok(Exchange::new(self.ops.engine(), fields.clearance.clone(), self.flow_through_surface(fields)?.as_ref()))
    }

    /// ∫ rate w c over Γ.
    pub(super) fn over_surface(&self, rate: Option<Tensor<1>>) -> Result<WeakForm> {
        rate.map_or(Ok(WeakForm::default()), |rate| self.ops.values(rate).map(WeakForm::boundary))
    }

    pub(super) fn inlet(&self, rate: Option<Tensor<1>>, partition: &Option<Tensor<1>>) -> Result<Inlet> {
        let partition = partition.clone().map(|partition| self.ops.accept(partition)).transpose()?;
        Ok((self.ops.assemble(self.over_surface(rate)?)?, partition))
    }

    /// γ + ½|g| − ½g.
    pub(crate) fn inward_rate(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        Ok(self.exchange_of(fields)?.inward())
    }
}

impl Loading for Transport {
    /// A sum, which has a term if there are surroundings.
    type Entry = Vec<Inlet>;

    fn on_surface(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        self.ops.accept(field)
    }

    fn inflows(&self, entry: &Vec<Inlet>, outside: &[Tensor<1>]) -> Result<Vec<Tensor<1>>> {
        let inflow = |outside: &Tensor<1>| {
            let term = |(matrix, partition): &Inlet| {
                matrix.apply(partition.iter().fold(outside.clone(), |outside, partition| outside * partition.clone()))
            };
            Ok(entry.iter().map(term).collect::<Result<Vec<_>>>()?.into_iter().reduce(Add::add).expect("a term"))
        };
        outside.iter().map(inflow).collect()
    }

    fn supply(&self, source: Tensor<1>) -> Result<Tensor<1>> {
        self.mass.apply(source)
    }
}
