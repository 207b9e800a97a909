//! From fields in voxels back to x.

use std::ops::ControlFlow;

use burn::tensor::Tensor;

use crate::Result;
use crate::discretization::DiscreteBrain;
use crate::error::require;
use crate::field::{AnyField, Field, Kind};
use crate::inverse::Unknowns;
use crate::math::all_finite;
use crate::ops::tape::to_vec;
use crate::ops::{FieldSpace, LinearMap};
use crate::optimize::{Method, Objective, Stopping, minimize};
use crate::text::named_enum::unknown;
use crate::transport::{Fields, turned};

/// No run is made, so iterations are cheap.
const STOPPING: Stopping = Stopping { max_iterations: 1000, plateau: 1e-3, gradient_reduction: 1e-12 };

/// Half the squared distance of one field from its given values: in the logarithm, if it is positive.
struct Distance<'a> {
    brain: &'a dyn DiscreteBrain,
    unknowns: &'a Unknowns,
    space: FieldSpace,
    field: &'a AnyField,
    sampling: LinearMap,
    /// For each component, along the model's axes.
    given: Vec<Tensor<1>>,
}

/// Of all x with the closest fields, the search finds about the one that the prior likes best.
pub(crate) fn position_of(
    brain: &dyn DiscreteBrain,
    unknowns: &Unknowns,
    fields: &[(String, Vec<f64>)],
) -> Result<Vec<f64>> {
    let moved = unknowns.moved();
    let mut x = vec![0.0; unknowns.dimension()];
    // The velocity comes last, since the flow through the surface makes a part of it.
    let mut fields = Vec::from_iter(fields);
    fields.sort_by_key(|(key, _)| key == Field::Velocity.key());
    for (key, values) in fields {
        let field = moved.iter().find(|field| field.key() == key);
        let field = field
            .ok_or_else(|| unknown("field that x moves", key, &Vec::from_iter(moved.iter().map(AnyField::key))))?;
        let space = brain.space();
        let sampling = LinearMap::of_sampling(brain.sampling(field.is_on_surface()), space.size);
        let mut distance =
            Distance { brain, unknowns, field, sampling, given: components(brain, field, values)?, space };
        x = minimize(&mut distance, &mut *Method::Lbfgs.optimizer(), x, &STOPPING, |_| ControlFlow::Continue(()))?.x;
    }
    Ok(x)
}

/// The values of each component, in the voxels where the field stands.
fn components(brain: &dyn DiscreteBrain, field: &AnyField, values: &[f64]) -> Result<Vec<Tensor<1>>> {
    let mask = brain.mask();
    let key = field.key();
    let width = field.width();
    require!(
        values.len() == width * mask.count(),
        "`{key}` has {} values, but needs {width} for each of the tissue's {} voxels",
        values.len(),
        mask.count()
    );
    let standing =
        values.chunks(width).zip(mask.outermost()).filter(|&(_, is_outermost)| is_outermost || !field.is_on_surface());
    let values = Vec::from_iter(
        standing.flat_map(|(own, _)| own).map(|&value| if field.is_positive() { value.ln() } else { value }),
    );
    require!(all_finite(&values), "`{key}` must be finite{}", if field.is_positive() { " and above zero" } else { "" });
    let component =
        |axis: usize| brain.space().tensor(Vec::from_iter(values.iter().skip(axis).step_by(width).copied()));
    let lists = Vec::from_iter((0..width).map(component));
    Ok(if field.kind() == Kind::Vector { turned(&lists, mask.grid().turn_to_model()) } else { lists })
}

impl Distance<'_> {
    /// Each component of the field, as its map shows it.
    fn in_voxels(&self, fields: Fields) -> Result<Vec<Tensor<1>>> {
        if self.field.kind() == Kind::Vector {
            let through_flow = fields.through_flow.clone().map(Tensor::detach);
            return Ok(self.brain.sample_velocity(&Fields { through_flow, ..fields })?.into_iter().flatten().collect());
        }
        fields.of(self.field).iter().map(|component| self.sampling.apply(component.clone())).collect()
    }
}

impl Objective for Distance<'_> {
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let x = self.space.tensor(x).require_grad();
        let mut sum = self.space.tensor([0.0]);
        for (values, given) in self.in_voxels(self.unknowns.fields(x.clone())?)?.into_iter().zip(&self.given) {
            let parameters = if self.field.is_positive() { values.log() } else { values };
            sum = sum + (parameters - given.clone()).square().sum() * (0.5 / self.field.deviation().powi(2));
        }
        let gradient = x.grad(&sum.backward()).map(to_vec).unwrap_or_default();
        Ok((sum.into_scalar(), gradient))
    }
}
