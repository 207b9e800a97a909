//! What keeps fitted fields within bounds: ceilings, and a flow's prior that holds for its fastest epoch.

use burn::tensor::Tensor;

use super::Unknowns;
use crate::Result;
use crate::field::{AnyField, Field};
use crate::math::finite_mean;
use crate::ops::tape::to_vec;
use crate::transport::Fields;

/// A guess starts no nearer to its ceiling than this share of it.
const LEAST_HEADROOM: f64 = 0.05;

impl Unknowns {
    /// Keeps a positive field below a ceiling, unless the mean of its guess is not. Its parameter is then ln(f / (1 − f / ceiling)),
    /// which far below is its logarithm. This comes before its unknowns are added.
    pub(crate) fn cap(&mut self, field: Field, ceiling: f64) {
        if finite_mean(self.start.of(field).iter().cloned().flat_map(to_vec)) < ceiling {
            self.ceilings.push((field, ceiling));
        }
    }

    /// Lets the unknowns of a flow be those of its fastest epoch, under the ratios with these keys. If they were the first's, a
    /// fit would shrink them to nothing and let a ratio make up for that.
    pub(crate) fn bound_flow_by(&mut self, ratios: Vec<String>) {
        self.flow_ratios = ratios;
    }

    /// It is infinite if the field has none.
    pub(crate) fn ceiling(&self, field: &AnyField) -> f64 {
        let own = self.ceilings.iter().find(|(capped, _)| field.listed() == Some(*capped));
        own.map_or(f64::INFINITY, |&(_, ceiling)| ceiling)
    }

    /// The parameter of a positive field's value.
    pub(super) fn logit(&self, field: &AnyField, value: f64) -> f64 {
        let ceiling = self.ceiling(field);
        let value = value.min((1.0 - LEAST_HEADROOM) * ceiling);
        (value / (1.0 - value / ceiling)).ln()
    }

    /// Its inverse.
    pub(super) fn logistic(&self, field: &AnyField, parameter: Tensor<1>) -> Tensor<1> {
        let engine = &self.space.engine;
        match self.ceiling(field) {
            f64::INFINITY => engine.exp(parameter),
            ceiling => (engine.exp(-parameter) + ceiling.recip()).recip(),
        }
    }

    /// The derivative of that, at some fields.
    pub(super) fn slope(&self, field: &AnyField, fields: &Fields) -> Tensor<1> {
        let values = fields.of(field)[0].clone();
        match self.ceiling(field) {
            f64::INFINITY => values,
            ceiling => values.clone() * (-values / ceiling + 1.0),
        }
    }

    /// Fields whose flow was that of the fastest epoch.
    pub(super) fn in_first_epoch(&self, fields: Fields) -> Fields {
        let Some((_, greatest)) = self.greatest_ratio(&fields) else { return fields };
        self.free_flows().fold(fields, |fields, flow| fields.times(flow, greatest.clone().recip()))
    }

    /// The same for a change of the parameters at x.
    pub(super) fn change_in_first_epoch(&self, x: Tensor<1>, mut changes: Fields) -> Result<Fields> {
        if self.flow_ratios.is_empty() {
            return Ok(changes);
        }
        let fields = self.fields(x)?;
        let (slopes, greatest) = self.greatest_ratio(&fields).expect("there are ratios");
        let mut of_greatest = greatest.zeros_like();
        for (key, slope) in self.flow_ratios.iter().zip(slopes) {
            of_greatest = of_greatest + changes.own(key)? * slope;
        }
        for flow in self.free_flows() {
            let of_component = |(change, own): (&Tensor<1>, &Tensor<1>)| {
                change.clone() / greatest.clone() - own.clone() * of_greatest.clone()
            };
            changes.set(flow, changes.of(flow).iter().zip(fields.of(flow)).map(of_component).collect());
        }
        Ok(changes)
    }

    /// The mean of the eighth powers stands for the greatest of the ratios and one. With it come the slopes of its logarithm
    /// by theirs.
    fn greatest_ratio(&self, fields: &Fields) -> Option<(Vec<Tensor<1>>, Tensor<1>)> {
        let ratios = self.flow_ratios.iter().filter_map(|key| fields.own(key).ok());
        let powers = Vec::from_iter(ratios.map(|ratio| ratio.square().square().square()));
        let sum = powers.iter().cloned().reduce(|sum, power| sum + power)? + 1.0;
        let root =
            (0..3).fold(sum.clone() * ((1 + powers.len()) as f64).recip(), |power, _| self.space.engine.sqrt(power));
        Some((powers.into_iter().map(|power| power / sum.clone()).collect(), root))
    }

    fn free_flows(&self) -> impl Iterator<Item = Field> {
        self.free().into_iter().filter(|field| !field.is_positive())
    }
}
