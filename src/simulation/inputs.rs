//! What a run is a function of, as a user gives it.

use std::sync::Arc;

use burn::tensor::Tensor;
use ndarray::{ArrayBase, Data, Dimension};

use crate::Result;
use crate::error::{input_error, require};
use crate::ops::Engine;

/// A number, an array of any shape, or a tensor that may be on the tape.
#[derive(Clone, Debug)]
pub struct Value {
    pub(super) shape: Vec<usize>,
    /// With the last axis running fastest.
    entries: Entries,
}

#[derive(Clone, Debug)]
enum Entries {
    Numbers(Arc<[f64]>),
    Tensor(Box<Tensor<1>>),
}

/// The coefficients and the data of a run; or changes of them. What is not given is zero, but κ is one.
///
/// Each is a [`Value`]. As in NumPy, an axis that it lacks or that has one entry is repeated, so one number serves for
/// any. A field on the surface has a value for each point of the [surface](super::Simulation::surface), or else for each cell.
#[derive(Clone, Debug, Default)]
pub struct Inputs(pub(super) Vec<(String, Value)>);

macro_rules! inputs {
    ($($(#[$doc:meta])* $name:ident,)+) => {
        impl Inputs {
            pub(super) const NAMES: &[&str] = &[$(stringify!($name)),+];
            $($(#[$doc])* pub fn $name(self, value: impl Into<Value>) -> Self {
                self.with(stringify!($name), value)
            })+
        }
    };
}

inputs! {
    /// D in each cell. Or a tensor, as cells × dimensions × dimensions, of which the symmetric part counts.
    diffusivity,
    /// u, as cells × dimensions. Whatever divergence it has is [taken out](super::Simulation::velocity).
    velocity,
    /// γ on the surface.
    clearance,
    /// r in each cell.
    uptake,
    /// κ on the surface.
    partition,
    /// The flow g out through the surface, in place of u·n. Zero makes the surface a wall, along which u is turned.
    through_flow,
    /// c in each cell at the first time.
    initial,
    /// b, as times × points of the surface. It is linear between the times.
    surroundings,
    /// s, as times × cells. It is linear between the times.
    source,
}

impl Inputs {
    /// None.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an input by its name.
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.retain(|(other, _)| other != name);
        self.0.push((name.into(), value.into()));
        self
    }

    pub(super) fn named(&self, name: &str) -> Result<&Value> {
        let found = self.0.iter().find(|(own, _)| own == name).map(|(_, value)| value);
        found.ok_or_else(|| input_error!("`{name}` is no input of this run: give it to the run too"))
    }
}

impl Value {
    /// From entries with the last axis running fastest, of which the shape must hold as many.
    pub fn new(entries: Vec<f64>, shape: Vec<usize>) -> Result<Self> {
        let count = entries.len();
        require!(shape.iter().product::<usize>() == count, "{count} numbers do not have the shape {shape:?}");
        Ok(Self { shape, entries: Entries::Numbers(entries.into()) })
    }

    pub(super) fn of_tensor(entries: Tensor<1>, shape: Vec<usize>) -> Self {
        Self { shape, entries: Entries::Tensor(entries.into()) }
    }

    pub(super) fn flat(&self, engine: &Engine) -> Result<Tensor<1>> {
        require!(!self.shape.contains(&0), "it has the shape {:?}, and so no entry", self.shape);
        match &self.entries {
            Entries::Numbers(numbers) => Ok(engine.tensor(&numbers[..])),
            Entries::Tensor(tensor) => {
                engine.check_device(tensor)?;
                Ok(engine.in_working_precision((**tensor).clone()).autodiff())
            }
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self { shape: Vec::new(), entries: Entries::Numbers([number].into()) }
    }
}

impl From<Vec<f64>> for Value {
    fn from(numbers: Vec<f64>) -> Self {
        Self { shape: vec![numbers.len()], entries: Entries::Numbers(numbers.into()) }
    }
}

impl<const N: usize> From<[f64; N]> for Value {
    fn from(numbers: [f64; N]) -> Self {
        numbers.to_vec().into()
    }
}

impl<const N: usize> From<[[f64; N]; N]> for Value {
    fn from(rows: [[f64; N]; N]) -> Self {
        Self { shape: vec![N, N], entries: Entries::Numbers(rows.concat().into()) }
    }
}

impl<S: Data<Elem = f64>, D: Dimension> From<ArrayBase<S, D>> for Value {
    fn from(array: ArrayBase<S, D>) -> Self {
        Self { shape: array.shape().into(), entries: Entries::Numbers(array.iter().copied().collect()) }
    }
}

impl<const D: usize> From<Tensor<D>> for Value {
    fn from(tensor: Tensor<D>) -> Self {
        let shape = tensor.dims().to_vec();
        Self::of_tensor(tensor.reshape([shape.iter().product::<usize>()]), shape)
    }
}

impl<T: Clone + Into<Value>> From<&T> for Value {
    fn from(value: &T) -> Self {
        value.clone().into()
    }
}
