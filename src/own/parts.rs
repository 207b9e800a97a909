//! A user's parts, gathered.

use std::sync::Arc;

use super::{Domain, Likelihood, Parametrisation, Penalty, Saturation, Swell, Term};
use crate::Result;
use crate::error::require;
use crate::field::{AnyField, Field, OwnField, OwnMembers};
use crate::ops::FieldSpace;
use crate::text::named_enum::unknown;
use crate::transport::Fields;

/// The parts that a run has beside glymph's. Each has a name, which the results give. Cloning is cheap.
#[derive(Clone, Default)]
pub struct Parts {
    pub(crate) terms: Vec<(String, Arc<dyn Term>)>,
    pub(crate) penalties: Vec<(String, Arc<dyn Penalty>)>,
    /// By the key of their fields.
    pub(crate) parametrisations: Vec<(String, Arc<dyn Parametrisation>)>,
    /// A run takes at most one.
    pub(crate) likelihoods: Vec<(String, Arc<dyn Likelihood>)>,
    /// That of the study's signal.
    pub(crate) saturation: Option<Saturation>,
    /// What is open of the fluid's course.
    pub(crate) swells: Vec<Swell>,
}

impl Parts {
    /// None.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a term. Terms are applied in the order in which they were added.
    pub fn with_term(mut self, name: &str, term: impl Term + 'static) -> Self {
        self.terms.push((name.into(), Arc::new(term)));
        self
    }

    /// Adds a penalty. The Gaussian prior is then not chosen from the data, but stays as the study sets it.
    pub fn with_penalty(mut self, name: &str, penalty: impl Penalty + 'static) -> Self {
        self.penalties.push((name.into(), Arc::new(penalty)));
        self
    }

    /// Sets the unknowns of the field with this key, such as `diffusivity`, or that of a term's own.
    pub fn with_parametrisation(mut self, key: &str, parametrisation: impl Parametrisation + 'static) -> Self {
        self.parametrisations.push((key.into(), Arc::new(parametrisation)));
        self
    }

    /// Sets the misfit.
    pub fn with_misfit(mut self, name: &str, likelihood: impl Likelihood + 'static) -> Self {
        self.likelihoods.push((name.into(), Arc::new(likelihood)));
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.terms.is_empty() && self.fit_names().is_empty()
    }

    /// Whether the signal saturates, and so the fluid's height is fitted.
    pub(crate) fn saturate(&self) -> bool {
        self.saturation.is_some()
    }

    pub(crate) fn term_names(&self) -> Vec<String> {
        self.terms.iter().map(|(name, _)| name.clone()).collect()
    }

    /// The minute at which the first term starts to bring tracer.
    pub(crate) fn start_of_inflow(&self) -> Option<f64> {
        self.terms.iter().filter_map(|(_, term)| Some(term.inflow()?[0])).reduce(f64::min)
    }

    pub(crate) fn have_breaks(&self) -> bool {
        self.terms.iter().any(|(_, term)| !term.breaks().is_empty())
    }

    /// Of the parts that only a fit has.
    pub(crate) fn fit_names(&self) -> Vec<String> {
        let penalties = self.penalties.iter().map(|(name, _)| format!("prior {name}"));
        let parametrisations = self.parametrisations.iter().map(|(key, _)| format!("parametrisation of {key}"));
        penalties
            .chain(parametrisations)
            .chain(self.likelihoods.iter().map(|(name, _)| format!("misfit {name}")))
            .collect()
    }

    /// The fields that the terms and the signal declare.
    pub(crate) fn fields(&self) -> Vec<OwnField> {
        let of_signal = self.saturation.into_iter().flat_map(Saturation::fields);
        let of_signal = of_signal.chain(self.swells.iter().map(Swell::field));
        self.terms.iter().flat_map(|(_, term)| term.fields()).chain(of_signal).collect()
    }

    pub(crate) fn parametrisation_of(&self, field: &AnyField) -> Option<Arc<dyn Parametrisation>> {
        self.parametrisations.iter().find(|(key, _)| key == field.key()).map(|(_, part)| part.clone())
    }

    pub(crate) fn check(&self) -> Result<()> {
        let fields = self.fields();
        let mut keys: Vec<&str> = Field::all().map(|field| field.key()).collect();
        for field in &fields {
            field.check()?;
            require!(!keys.contains(&field.key.as_str()), "two fields have the name `{}`", field.key);
            keys.push(&field.key);
        }
        for (name, term) in &self.terms {
            require!(!term.breaks().iter().any(|minute| minute.is_nan()), "a break of the term `{name}` is no number");
        }
        require!(self.likelihoods.len() < 2, "there is more than one misfit: give their sum as one");
        for (n, (key, _)) in self.parametrisations.iter().enumerate() {
            let is_first = self.parametrisations[..n].iter().all(|(other, _)| other != key);
            require!(is_first, "there is more than one parametrisation of `{key}`");
        }
        let stray = self.parametrisations.iter().find(|(key, _)| !keys.contains(&key.as_str()));
        stray.map_or(Ok(()), |(key, _)| Err(unknown("field to parametrise", key, &keys)))
    }

    /// Some fields, with those of the terms and no other own ones. One that they lack is at its guess. `is_active` says
    /// whether a field of the list counts for those that need it.
    pub(crate) fn completed(&self, given: &Fields, space: &FieldSpace, is_active: impl Fn(Field) -> bool) -> Fields {
        let mut fields = Fields { own: OwnMembers::default(), ..given.clone() };
        for own in self.fields() {
            let known = given.own(&own.key).ok();
            let has_effect =
                own.needs.is_none_or(|needed| !given.of(needed).is_empty() && (known.is_some() || is_active(needed)));
            let values = has_effect.then(|| known.unwrap_or_else(|| space.uniform(own.guess)));
            fields.set(AnyField::from(own), Vec::from_iter(values));
        }
        fields
    }

    /// The coefficients of the equation at a minute of the series.
    pub(crate) fn applied(&self, fields: Fields, domain: &Domain, minute: f64) -> Result<Fields> {
        self.terms.iter().try_fold(fields, |fields, (_, term)| term.apply(fields, domain, minute))
    }

    /// A calibration takes its unknowns from one of these domains to the other.
    pub(crate) fn check_between(&self, [coarse, fine]: [&Domain; 2]) -> Result<()> {
        for (key, part) in &self.parametrisations {
            require!(
                part.start(coarse)?.len() == part.start(fine)?.len(),
                "the parametrisation of `{key}` must have as many parameters on a coarser domain: count them by voxels, and not by points"
            );
        }
        Ok(())
    }
}

impl std::fmt::Debug for Parts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list()
            .entries(self.term_names())
            .entries(self.fit_names())
            .entries(self.saturation)
            .entries(&self.swells)
            .finish()
    }
}
