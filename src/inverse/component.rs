//! The parts of x, and how each becomes the parameters of a field: the logarithm of a positive one, and else the field.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Basis, Expansion, Mode};
use crate::error::{require, require_positive};
use crate::field::{AnyField, Kind};
use crate::math::{all_finite, greatest_size};
use crate::ops::differences::{step_along, tangent_of};
use crate::ops::tape::{Numbers, to_vec};
use crate::own::{Domain, Parametrisation};
use crate::transport::turned;
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(super) struct Component {
    pub field: AnyField,
    /// Its entries of x.
    pub unknowns: Range<usize>,
    pub shape: Shape,
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    /// Of one scalar component of the field.
    Linear(Box<Linear>),
    /// Of all its components.
    Own(Arc<Parametrised>),
}

#[derive(Clone, Debug)]
pub(super) struct Linear {
    pub axis: usize,
    /// The parameters at x = 0.
    pub origin: Tensor<1>,
    pub expansion: Arc<dyn Expansion>,
    /// Those of its mean, if that is held. They sum to one.
    pub mean_weights: Option<Tensor<1>>,
}

pub(super) struct Parametrised {
    part: Arc<dyn Parametrisation>,
    domain: Domain,
    pub start: Vec<f64>,
    pub deviation: f64,
}

impl Component {
    pub fn linear(&self) -> Option<&Linear> {
        if let Shape::Linear(linear) = &self.shape { Some(linear) } else { None }
    }

    pub fn basis(&self) -> Basis {
        self.linear().map_or(Basis::Own, |linear| linear.expansion.basis())
    }

    /// Those of its unknowns, if they have a prior.
    pub fn modes(&self) -> Vec<Mode> {
        let own = |place: usize| Mode { name: [place, 0, 0], band: 0, wavenumber_squared: 1.0, share: 1.0 };
        self.linear().map_or_else(|| (0..self.unknowns.len()).map(own).collect(), |linear| linear.expansion.modes())
    }

    /// The parameters at these amplitudes.
    pub fn parameters(&self, amplitudes: Tensor<1>) -> Result<Vec<Tensor<1>>> {
        match &self.shape {
            Shape::Linear(linear) => Ok(vec![linear.origin.clone() + linear.expand(&self.field, amplitudes)]),
            Shape::Own(own) => own.parameters(&self.field, amplitudes),
        }
    }

    /// Their change along a `change` of the amplitudes, which stand `at` some values.
    pub fn change(&self, at: Tensor<1>, change: Tensor<1>) -> Result<Vec<Tensor<1>>> {
        let own = match &self.shape {
            Shape::Linear(linear) => return Ok(vec![linear.expand(&self.field, change)]),
            Shape::Own(own) => own,
        };
        let size = greatest_size(Numbers::of(change.clone()).as_slice()) / own.deviation;
        let step = step_along(size, change.dtype());
        let parameters = |amplitudes: Vec<Tensor<1>>| own.parameters(&self.field, amplitudes[0].clone());
        tangent_of(parameters, &vec![at], &vec![change], step)
    }
}

impl Linear {
    pub fn expand(&self, field: &AnyField, amplitudes: Tensor<1>) -> Tensor<1> {
        let change = self.expansion.synthesise(amplitudes.clone(), field);
        match &self.mean_weights {
            Some(weights) => change.clone() + (amplitudes.narrow(0, 0, 1) - (change * weights.clone()).sum()),
            None => change,
        }
    }
}

impl Parametrised {
    pub fn new(field: &AnyField, part: Arc<dyn Parametrisation>, domain: &Domain) -> Result<Self> {
        let subject = format!("the parametrisation of `{}`", field.key());
        let start = part.start(domain)?;
        require!(!start.is_empty() && all_finite(&start), "{subject} must start from one or more finite numbers");
        let deviation = part.deviation();
        require_positive(&format!("the deviation of {subject}"), deviation)?;
        Ok(Self { part, domain: domain.clone(), start, deviation })
    }

    /// It is the logarithm that is projected, so that the field stays positive.
    fn parameters(&self, field: &AnyField, amplitudes: Tensor<1>) -> Result<Vec<Tensor<1>>> {
        let Self { part, domain, start, .. } = self;
        let key = field.key();
        let values = part.values(amplitudes + domain.tensor(&start[..]), domain)?;
        let values = domain.space.engine.in_working_precision(values);
        let [found] = values.dims();
        let voxels = domain.mask().count();
        require!(
            found == field.width() * voxels,
            "the parametrisation of `{key}` gave {found} values, but needs {} for each of the tissue's {voxels} voxels",
            field.width()
        );
        let lists = if field.is_positive() { values.log() } else { values };
        if !all_finite(&to_vec(lists.clone())) {
            let needed = if field.is_positive() { "finite and above zero" } else { "finite" };
            return Err(Error::Computation(format!(
                "the parametrisation of `{key}` gave a value that is not {needed}"
            )));
        }
        let projected: Vec<Tensor<1>> =
            lists.chunk(field.width(), 0).into_iter().map(|list| domain.project(list)).collect::<Result<_>>()?;
        Ok(if field.kind() == Kind::Vector {
            turned(&projected, domain.mask().grid().turn_to_model())
        } else {
            projected
        })
    }
}

impl std::fmt::Debug for Parametrised {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Parametrised by {} numbers", self.start.len())
    }
}
