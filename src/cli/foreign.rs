//! Parts that are written in another language, on the public seams.

use std::sync::Arc;

use burn::tensor::Tensor;
use serde::Deserialize;

use crate::Result;
use crate::error::require;
use crate::field::{Extent, Field, Kind, OwnField};
use crate::math::all_finite;
use crate::ops::tape::{Numbers, record_many, to_vec};
use crate::own::{Compared, Domain, Likelihood, Parametrisation, Parts, Penalty, Term};
use crate::study::commands::Named;
use crate::transport::{Fields, turned};

/// A function on another framework's tape.
pub trait Function: Send + Sync {
    /// Hears of the tissue, before any call that needs it.
    fn meet(&self, domain: &Domain) -> Result<()>;

    /// Its value. Only the `arguments` are differentiated, and not the `constants`.
    fn call(&self, arguments: &[Named], constants: &[Named]) -> Result<Vec<f64>>;

    /// The gradient of Σ weight × value by each argument.
    fn pull_back(&self, arguments: &[Named], constants: &[Named], weights: &[f64]) -> Result<Vec<Vec<f64>>>;
}

/// What a part does.
#[derive(Deserialize)]
#[serde(tag = "role", rename_all = "kebab-case")]
pub enum Role {
    /// Its function takes each field in the tissue's voxels.
    Prior { name: String },
    /// Its function takes the predicted voxels.
    Misfit { name: String },
    /// Its function takes the parameters.
    Parametrisation { key: String, start: Option<Vec<f64>>, deviation: f64 },
    /// Its function, if it has one, takes nothing and gives a pattern.
    Term(Declared),
}

/// A term whose coefficient is a field of its own, times a pattern.
#[derive(Deserialize)]
pub struct Declared {
    key: String,
    unit: String,
    guess: f64,
    is_uniform: bool,
    /// The field that it adds to; none for the source.
    adds_to: Option<Field>,
    /// From when to when it acts; by default always.
    minutes: Option<[f64; 2]>,
}

/// A part, with its function.
struct Foreign<T = ()> {
    details: T,
    function: Option<Arc<dyn Function>>,
}

/// Adds a part to some others.
pub fn add_part(parts: Parts, role: Role, function: Option<Arc<dyn Function>>) -> Parts {
    match role {
        Role::Prior { name } => parts.with_penalty(&name, Foreign { details: (), function }),
        Role::Misfit { name } => parts.with_misfit(&name, Foreign { details: (), function }),
        Role::Parametrisation { key, start, deviation } => {
            parts.with_parametrisation(&key, Foreign { details: (start, deviation), function })
        }
        Role::Term(declared) => parts.with_term(&declared.key.clone(), Foreign { details: declared, function }),
    }
}

impl<T> Foreign<T> {
    /// The function's value on burn's tape. If its pull-back fails, the gradient is NaN.
    fn on_tape(
        &self,
        arguments: Vec<(String, Tensor<1>)>,
        constants: Vec<Named>,
        domain: Option<&Domain>,
    ) -> Result<Tensor<1>> {
        let function = self.function.clone().expect("only a term may lack a function");
        domain.map_or(Ok(()), |domain| function.meet(domain))?;
        let tensors = Vec::from_iter(arguments.iter().map(|(_, tensor)| tensor.clone()));
        let arguments = Vec::from_iter(arguments.into_iter().map(|(name, tensor)| (name, to_vec(tensor))));
        let value = function.call(&arguments, &constants)?;
        require!(!value.is_empty(), "a function of your own gave no number");
        let pull_back = move |by_value: Vec<Option<Numbers>>| {
            let weights = by_value[0].as_ref().expect("its one output was used").as_slice();
            let failed = || arguments.iter().map(|(_, values)| vec![f64::NAN; values.len()]).collect();
            function.pull_back(&arguments, &constants, weights).unwrap_or_else(|_| failed())
        };
        Ok(record_many(vec![value], &tensors, pull_back).remove(0))
    }
}

impl Penalty for Foreign {
    fn penalty(&self, fields: &Fields, domain: &Domain) -> Result<Tensor<1>> {
        let mut arguments = Vec::new();
        for field in fields.present() {
            let mut lists: Vec<Tensor<1>> =
                fields.of(&field).iter().map(|component| domain.sample(component.clone())).collect::<Result<_>>()?;
            if field.kind() == Kind::Vector {
                lists = turned(&lists, domain.mask().grid().turn_to_world());
            }
            arguments.push((field.key().into(), Tensor::cat(lists, 0)));
        }
        self.on_tape(arguments, Vec::new(), Some(domain))
    }
}

impl Likelihood for Foreign {
    fn misfit(&self, predicted: Tensor<2>, compared: &Compared) -> Result<Tensor<1>> {
        let constants = vec![
            ("measured".into(), to_vec(compared.measured.clone())),
            ("noise".into(), vec![compared.noise]),
            ("times".into(), compared.times.clone()),
            ("voxels".into(), compared.voxels.iter().map(|&voxel| voxel as f64).collect()),
        ];
        self.on_tape(vec![("predicted".into(), predicted.flatten(0, 1))], constants, None)
    }
}

/// Without a start, there is a parameter of zero for each voxel.
impl Parametrisation for Foreign<(Option<Vec<f64>>, f64)> {
    fn start(&self, domain: &Domain) -> Result<Vec<f64>> {
        let (start, _) = &self.details;
        Ok(start.clone().unwrap_or_else(|| vec![0.0; domain.mask().count()]))
    }

    fn deviation(&self) -> f64 {
        self.details.1
    }

    fn values(&self, parameters: Tensor<1>, domain: &Domain) -> Result<Tensor<1>> {
        self.on_tape(vec![("parameters".into(), parameters)], Vec::new(), Some(domain))
    }
}

impl Term for Foreign<Declared> {
    fn fields(&self) -> Vec<OwnField> {
        let Declared { key, unit, guess, is_uniform, adds_to, .. } = &self.details;
        let extent = match adds_to {
            _ if *is_uniform => Extent::Uniform,
            Some(field) if field.is_on_surface() => Extent::Surface,
            _ => Extent::Volume,
        };
        vec![OwnField::positive(key, unit, *guess).with_extent(extent)]
    }

    fn inflow(&self) -> Option<[f64; 2]> {
        self.details.adds_to.is_none().then(|| self.details.minutes.unwrap_or([0.0, f64::INFINITY]))
    }

    fn span(&self) -> Option<[f64; 2]> {
        self.details.minutes
    }

    fn breaks(&self) -> Vec<f64> {
        self.details.minutes.into_iter().flatten().collect()
    }

    fn apply(&self, fields: Fields, domain: &Domain, minute: f64) -> Result<Fields> {
        let Declared { key, adds_to, minutes, .. } = &self.details;
        if minutes.is_some_and(|[start, end]| !(start..end).contains(&minute)) {
            return Ok(fields);
        }
        let mut coefficient = fields.own(key)?;
        if let Some(function) = &self.function {
            function.meet(domain)?;
            let pattern = function.call(&[], &[])?;
            require!(
                pattern.len() == domain.mask().count()
                    && all_finite(&pattern)
                    && pattern.iter().all(|&value| value >= 0.0),
                "the pattern of `{key}` must be a finite number of at least 0 for each of the tissue's {} voxels",
                domain.mask().count()
            );
            coefficient = coefficient * domain.project(domain.tensor(pattern))?.clamp_min(0.0);
        }
        Ok(match adds_to {
            Some(field) => fields.plus(*field, coefficient),
            None => fields.plus_source(coefficient),
        })
    }
}
