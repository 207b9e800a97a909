//! The vector that an optimizer moves, and the fields that it stands for.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::Tensor;
use ndarray::{Array2, ArrayView1};

use super::component::{Component, Linear, Parametrised, Shape};
use super::directions::Directions;
use super::expansion::{Coefficients, Constant};
use super::{Expansion, Modes, Prior, Smoothness};
use crate::Result;
use crate::error::require;
use crate::field::{AnyField, Field, LEVEL_DEVIATION};
use crate::math::{all_finite, finite_mean};
use crate::ops::tape::to_vec;
use crate::ops::{Discretization, FieldSpace};
use crate::own::{Domain, Parametrisation};
use crate::transport::Fields;

/// Where the guess of a positive field is zero, its logarithm starts at this fraction of its greatest value.
const LOG_FLOOR: f64 = 1e-3;

/// Maps a vector x to fields. x = 0 is the starting guess.
///
/// Unless they are [raw](Self::raw), positive fields such as D and γ have the logarithms of their
/// coefficients as parameters, and so stay positive.
#[derive(Clone, Debug)]
pub struct Unknowns {
    pub(super) space: FieldSpace,
    pub(super) start: Fields,
    /// In the order of x.
    pub(super) components: Vec<Component>,
    /// The change of an amplitude, or of a parameter, for a unit change of each unknown.
    pub(super) scales: Vec<f64>,
    /// The prior's penalty is ½ Σ precisionᵢ xᵢ².
    pub(super) precisions: Vec<f64>,
    /// For raw coefficients.
    lower_bounds: Option<Vec<f64>>,
    pub(super) ceilings: Vec<(Field, f64)>,
    /// The keys of the flow's ratios in later epochs.
    pub(super) flow_ratios: Vec<String>,
}

impl Unknowns {
    /// Unknowns that are independent and standard normal under the prior. An optimizer thereby works
    /// in the prior's metric, whatever the mesh.
    ///
    /// Fields of `start` that are not `free` stay as they are.
    pub fn with_prior(ops: &Discretization, start: &Fields, free: &[Field], prior: &Prior) -> Result<Self> {
        let cosines: Arc<dyn Expansion> = Arc::new(Modes::on_splines(ops));
        let mut unknowns = Self::none(&ops.field_space(), start, false);
        among(start, free).try_for_each(|field| unknowns.add_modes(&field, prior, &cosines))?;
        unknowns.complete()
    }

    /// One unknown for each coefficient, and no prior, as in the paper. Coefficients of a field on Γ
    /// whose functions miss Γ have no effect, and are left out.
    pub fn without_prior(ops: &Discretization, start: &Fields, free: &[Field]) -> Result<Self> {
        Self::coefficients(ops, start, free, false)
    }

    /// As [`without_prior`](Self::without_prior), but with no logarithms: only
    /// [bounds](crate::optimize::Objective::lower_bounds) keep D and γ from going negative.
    pub fn raw(ops: &Discretization, start: &Fields, free: &[Field]) -> Result<Self> {
        Self::coefficients(ops, start, free, true)
    }

    fn coefficients(ops: &Discretization, start: &Fields, free: &[Field], is_raw: bool) -> Result<Self> {
        let areas = to_vec(ops.areas()?);
        let mut unknowns = Self::none(&ops.field_space(), start, is_raw);
        among(start, free).try_for_each(|field| unknowns.add_coefficients(&field, &areas))?;
        unknowns.complete()
    }

    /// No unknowns yet. Those of each free field are added in turn, and then they are [`complete`](Self::complete).
    pub(crate) fn none(space: &FieldSpace, start: &Fields, is_raw: bool) -> Self {
        Self {
            space: space.clone(),
            start: start.clone(),
            components: Vec::new(),
            scales: Vec::new(),
            precisions: Vec::new(),
            lower_bounds: is_raw.then(Vec::new),
            ceilings: Vec::new(),
            flow_ratios: Vec::new(),
        }
    }

    pub(crate) fn complete(self) -> Result<Self> {
        require!(!self.components.is_empty(), "every field is fixed or absent, so there is nothing to calibrate");
        Ok(self)
    }

    /// The amplitudes of an expansion's modes, under a prior.
    pub(crate) fn add_modes(&mut self, field: &AnyField, prior: &Prior, expansion: &Arc<dyn Expansion>) -> Result<()> {
        prior.check()?;
        let (smoothness, of_level) = match field {
            AnyField::Listed(field) => (*prior.of(*field), if field.is_positive() { LEVEL_DEVIATION } else { 0.0 }),
            AnyField::Own(own) => {
                (Smoothness::new(own.deviation, own.length.unwrap_or(prior.diffusivity.length)), own.level_deviation)
            }
        };
        let expansion = if field.is_uniform() { self.constant() } else { expansion.clone() };
        for (axis, origin) in self.origins(field)?.into_iter().enumerate() {
            let mut deviations = expansion.deviations(smoothness);
            deviations[0] = deviations[0].hypot(of_level);
            self.add(field, self.linear(axis, origin, expansion.clone()), deviations, 1.0);
        }
        Ok(())
    }

    /// The coefficients, without a prior. `areas` are those of each function on Γ.
    pub(crate) fn add_coefficients(&mut self, field: &AnyField, areas: &[f64]) -> Result<()> {
        let coefficients = Arc::new(Coefficients::new(&self.space.engine, areas));
        let expansion = if field.is_uniform() { self.constant() } else { coefficients.clone() };
        for (axis, mut origin) in self.origins(field)?.into_iter().enumerate() {
            let mut scale = field.deviation();
            if field.is_positive() && !self.is_logarithmic(field) {
                origin.iter_mut().for_each(|parameter| *parameter = parameter.exp());
                scale = finite_mean(origin.iter().copied());
            }
            let starts = if field.is_uniform() { vec![origin[0]] } else { coefficients.select(&origin, field) };
            let bound = |start: &f64| if field.is_positive() { -start / scale } else { f64::NEG_INFINITY };
            self.lower_bounds.iter_mut().for_each(|bounds| bounds.extend(starts.iter().map(bound)));
            self.add(field, self.linear(axis, origin, expansion.clone()), vec![scale; starts.len()], 0.0);
        }
        Ok(())
    }

    /// The parameters of a user's, which have their own prior if the others have one.
    pub(crate) fn add_own(
        &mut self,
        field: &AnyField,
        part: Arc<dyn Parametrisation>,
        domain: &Domain,
        has_prior: bool,
    ) -> Result<()> {
        require!(
            self.lower_bounds.is_none(),
            "a parametrisation keeps its own field in range: use another optimizer than lbfgs-b"
        );
        self.ceilings.retain(|(capped, _)| field.listed() != Some(*capped));
        let own = Parametrised::new(field, part, domain)?;
        let scales = vec![own.deviation; own.start.len()];
        self.add(field, Shape::Own(own.into()), scales, has_prior.into());
        Ok(())
    }

    fn add(&mut self, field: &AnyField, shape: Shape, scales: Vec<f64>, precision: f64) {
        let unknowns = self.scales.len()..self.scales.len() + scales.len();
        self.scales.extend(scales);
        self.precisions.resize(unknowns.end, precision);
        self.components.push(Component { field: field.clone(), unknowns, shape });
    }

    fn linear(&self, axis: usize, origin: Vec<f64>, expansion: Arc<dyn Expansion>) -> Shape {
        Shape::Linear(Box::new(Linear { axis, origin: self.space.tensor(origin), expansion, mean_weights: None }))
    }

    fn constant(&self) -> Arc<dyn Expansion> {
        Arc::new(Constant(self.space.uniform(1.0)))
    }

    /// The parameters of each of a field's components at the start.
    fn origins(&self, field: &AnyField) -> Result<Vec<Vec<f64>>> {
        let name = field.key().replace('_', "-");
        let origin = |component: &Tensor<1>| {
            let values = to_vec(self.space.accept(component.clone())?);
            require!(all_finite(&values), "the starting guess of the {name} is not finite");
            let floor = LOG_FLOOR * values.iter().copied().fold(0.0, f64::max);
            require!(
                floor > 0.0 || !field.is_positive(),
                "the starting guess of the {name} must be above zero somewhere"
            );
            let parameter = |value: f64| if field.is_positive() { self.logit(field, value.max(floor)) } else { value };
            Ok(values.into_iter().map(parameter).collect())
        };
        self.start.of(field).iter().map(origin).collect()
    }

    /// Lets the mean logarithm of a scalar field, under these `weights`, depart from its guess by only this deviation. Its
    /// first unknown then sets that mean, and the others leave it alone.
    pub(crate) fn with_mean_held(mut self, field: Field, weights: Tensor<1>, deviation: f64) -> Self {
        let component = self.components.iter_mut().find(|component| component.field == field.into());
        if let Some(Component { unknowns, shape: Shape::Linear(linear), .. }) = component {
            self.scales[unknowns.start] = deviation;
            linear.mean_weights = Some(weights.clone() / weights.sum());
        }
        self
    }

    /// The fields of glymph's that x moves.
    pub fn free(&self) -> Vec<Field> {
        self.moved().iter().filter_map(AnyField::listed).collect()
    }

    /// The same with those of a user's.
    pub(crate) fn moved(&self) -> Vec<AnyField> {
        let mut fields = Vec::from_iter(self.components.iter().map(|component| component.field.clone()));
        fields.dedup();
        fields
    }

    /// The entries of x that move a field; none if it is not free.
    pub fn range(&self, field: Field) -> Range<usize> {
        self.range_of(&field.into())
    }

    pub(crate) fn range_of(&self, field: &AnyField) -> Range<usize> {
        let ranges = self.components_of(field).map(|component| component.unknowns.clone());
        ranges.reduce(|first, later| first.start..later.end).unwrap_or(self.dimension()..self.dimension())
    }

    /// The Gaussian prior's penalty at x.
    pub(crate) fn penalty(&self, x: &[f64]) -> f64 {
        0.5 * x.iter().zip(&self.precisions).map(|(x, precision)| precision * x * x).sum::<f64>()
    }

    pub(super) fn lower_bounds(&self) -> Option<Vec<f64>> {
        self.lower_bounds.clone()
    }

    /// The length of x.
    pub fn dimension(&self) -> usize {
        self.scales.len()
    }

    /// The diagonal of the prior's precision matrix: its penalty is ½ Σ precisionᵢ xᵢ². Without a
    /// prior, all are zero.
    pub fn precisions(&self) -> &[f64] {
        &self.precisions
    }

    /// The fields at x, differentiably.
    pub fn fields(&self, x: Tensor<1>) -> Result<Fields> {
        let fields = self.distribute(self.start.clone(), x, |component, amplitudes| {
            let Component { field, .. } = component;
            let value =
                |parameter| if self.is_logarithmic(field) { self.logistic(field, parameter) } else { parameter };
            Ok(component.parameters(amplitudes)?.into_iter().map(value).collect())
        })?;
        Ok(self.in_first_epoch(fields))
    }

    /// The change of the free fields along a change v of x. They stand at `fields`. It is on the tape of all three.
    pub(crate) fn tangent(&self, x: Tensor<1>, fields: &Fields, v: Tensor<1>) -> Result<Fields> {
        let mut changes = self.change_of_parameters(x, v)?;
        for field in self.moved().iter().filter(|field| self.is_logarithmic(field)) {
            changes.set(field, vec![changes.of(field)[0].clone() * self.slope(field, fields)]);
        }
        Ok(changes)
    }

    /// The change of their parameters along it: of each positive field's logarithm, and of each other field itself.
    pub(crate) fn change_of_parameters(&self, x: Tensor<1>, v: Tensor<1>) -> Result<Fields> {
        require_length(x.dims()[0], self.dimension())?;
        let changes = self.distribute(Fields::new(), v, |component, change| {
            component.change(self.amplitudes_of(component, &x), change)
        })?;
        self.change_in_first_epoch(x, changes)
    }

    /// How far a change v takes the fields from those at x, relative to their sizes.
    pub(super) fn reach(&self, x: &[f64], v: &[f64]) -> Result<f64> {
        let fields = self.fields(self.space.tensor(x))?;
        Ok(self.tangent(self.space.tensor(x), &fields, self.space.tensor(v))?.size_relative_to(&fields))
    }

    /// The [tangents](Self::tangent) along each of a range of unknowns, which must be linear ones of glymph's fields.
    pub(super) fn directions(&self, fields: &Fields, unknowns: Range<usize>) -> Directions {
        let mut directions = Directions::none();
        for component in &self.components {
            let shared = unknowns.start.max(component.unknowns.start)..unknowns.end.min(component.unknowns.end);
            let Some((field, linear)) = component.field.listed().zip(component.linear()).filter(|_| !shared.is_empty())
            else {
                continue;
            };
            let mut changes = Array2::zeros([self.space.size, unknowns.len()]);
            for unknown in shared {
                let unit = Vec::from_iter(
                    component.unknowns.clone().map(|other| f64::from(other == unknown) * self.scales[other]),
                );
                let mut change = linear.expand(&component.field, self.space.tensor(unit));
                if self.is_logarithmic(&component.field) {
                    change = change * self.slope(&component.field, fields);
                }
                changes.column_mut(unknown - unknowns.start).assign(&ArrayView1::from(&to_vec(change)));
            }
            directions.set(field, linear.axis, changes);
        }
        directions
    }

    pub(super) fn components_of(&self, field: &AnyField) -> impl Iterator<Item = &Component> {
        self.components.iter().filter(move |component| component.field == *field)
    }

    /// Those in which the fields vary.
    pub(super) fn dimensions(&self) -> usize {
        self.components.iter().filter_map(Component::linear).map(|own| own.expansion.dimensions()).min().unwrap_or(3)
    }

    pub(super) fn is_logarithmic(&self, field: &AnyField) -> bool {
        field.is_positive() && self.lower_bounds.is_none()
    }

    fn amplitudes_of(&self, component: &Component, x: &Tensor<1>) -> Tensor<1> {
        let own = x.clone().narrow(0, component.unknowns.start, component.unknowns.len());
        own * self.space.tensor(&self.scales[component.unknowns.clone()])
    }

    /// Puts into `fields` what `map` makes of each component, and of the amplitudes that x gives it.
    fn distribute(
        &self,
        mut fields: Fields,
        x: Tensor<1>,
        map: impl Fn(&Component, Tensor<1>) -> Result<Vec<Tensor<1>>>,
    ) -> Result<Fields> {
        require_length(x.dims()[0], self.dimension())?;
        self.space.engine.check_device(&x)?;
        let x = self.space.engine.in_working_precision(x);
        let mapped = |component: &Component| map(component, self.amplitudes_of(component, &x));
        for field in self.moved() {
            fields.set(&field, self.components_of(&field).map(mapped).collect::<Result<Vec<_>>>()?.concat());
        }
        Ok(fields)
    }
}

/// Those of the `free` fields that are present, in the order of the list.
fn among(start: &Fields, free: &[Field]) -> impl Iterator<Item = AnyField> {
    start.present().into_iter().filter(|field| field.listed().is_some_and(|field| free.contains(&field)))
}

/// Checks that a vector has an entry for each unknown.
pub(super) fn require_length(found: usize, expected: usize) -> Result<()> {
    require!(found == expected, "the vector has {found} entries, but there are {expected} unknowns");
    Ok(())
}
