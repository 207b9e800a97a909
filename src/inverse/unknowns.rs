//! The vector that an optimizer moves, and the fields that it stands for.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::Tensor;
use ndarray::{Array2, ArrayView1};

use super::directions::Directions;
use super::expansion::Coefficients;
use super::{Expansion, Modes, Prior};
use crate::Result;
use crate::error::require;
use crate::field::Field;
use crate::math::{all_finite, finite_mean};
use crate::ops::tape::to_vec;
use crate::ops::{Discretization, FieldSpace};
use crate::transport::Fields;

/// The prior's deviation of the mean of a positive field's logarithm: a guess may be off tenfold, and still
/// hardly pull on the result.
const LEVEL_DEVIATION: f64 = 3.0;

/// Where the guess of a positive field is zero, its logarithm starts at this fraction of its greatest value.
const LOG_FLOOR: f64 = 1e-3;

/// Maps a vector x to fields. x = 0 is the starting guess.
///
/// Unless they are [raw](Self::raw), positive fields such as D and γ have the logarithms of their
/// coefficients as parameters, and so stay positive.
#[derive(Clone, Debug)]
pub struct Unknowns {
    pub(super) space: FieldSpace,
    start: Fields,
    /// The free scalar components, in the order of x.
    pub(super) components: Vec<Component>,
    /// The change of an amplitude, or of a parameter, for a unit change of each unknown.
    pub(super) scales: Vec<f64>,
    /// The prior's penalty is ½ Σ precisionᵢ xᵢ².
    pub(super) precisions: Vec<f64>,
    pub(super) expansion: Arc<dyn Expansion>,
    /// For raw coefficients.
    lower_bounds: Option<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub(super) struct Component {
    pub field: Field,
    axis: usize,
    /// Its parameters at x = 0.
    origin: Tensor<1>,
    /// Those of its mean, if that is held. They sum to one.
    mean_weights: Option<Tensor<1>>,
    /// Its entries of x.
    pub unknowns: Range<usize>,
}

impl Unknowns {
    /// Unknowns that are independent and standard normal under the prior. An optimizer thereby works
    /// in the prior's metric, whatever the mesh.
    ///
    /// Fields of `start` that are not `free` stay as they are.
    pub fn with_prior(ops: &Discretization, start: &Fields, free: &[Field], prior: &Prior) -> Result<Self> {
        Self::expanded(&ops.field_space(), start, free, prior, Arc::new(Modes::on_splines(ops)))
    }

    /// As [`with_prior`](Self::with_prior), in the modes of any expansion.
    pub(crate) fn expanded(
        space: &FieldSpace,
        start: &Fields,
        free: &[Field],
        prior: &Prior,
        expansion: Arc<dyn Expansion>,
    ) -> Result<Self> {
        prior.check()?;
        let mut components = Vec::new();
        let mut scales = Vec::new();
        for (field, axis, origin) in parameters(space, start, free)? {
            let mut deviations = expansion.deviations(*prior.of(field));
            if field.is_positive() {
                deviations[0] = deviations[0].hypot(LEVEL_DEVIATION);
            }
            let unknowns = scales.len()..scales.len() + deviations.len();
            components.push(Component { field, axis, origin: space.tensor(origin), mean_weights: None, unknowns });
            scales.extend(deviations);
        }
        let precisions = vec![1.0; scales.len()];
        Ok(Self {
            space: space.clone(),
            start: start.clone(),
            components,
            scales,
            precisions,
            expansion,
            lower_bounds: None,
        })
    }

    /// One unknown for each coefficient, and no prior, as in the paper. Coefficients of a field on Γ
    /// whose functions miss Γ have no effect, and are left out.
    pub fn without_prior(ops: &Discretization, start: &Fields, free: &[Field]) -> Result<Self> {
        Self::coefficients(&ops.field_space(), ops.areas()?, start, free, false)
    }

    /// As [`without_prior`](Self::without_prior), but with no logarithms: only
    /// [bounds](crate::optimize::Objective::lower_bounds) keep D and γ from going negative.
    pub fn raw(ops: &Discretization, start: &Fields, free: &[Field]) -> Result<Self> {
        Self::coefficients(&ops.field_space(), ops.areas()?, start, free, true)
    }

    /// `areas` are those of each function on Γ.
    pub(crate) fn coefficients(
        space: &FieldSpace,
        areas: Tensor<1>,
        start: &Fields,
        free: &[Field],
        is_raw: bool,
    ) -> Result<Self> {
        let expansion = Coefficients::new(&space.engine, &to_vec(areas));
        let mut components = Vec::new();
        let mut scales = Vec::new();
        let mut bounds = Vec::new();
        for (field, axis, mut origin) in parameters(space, start, free)? {
            let mut scale = field.declaration().deviation;
            if is_raw && field.is_positive() {
                origin.iter_mut().for_each(|parameter| *parameter = parameter.exp());
                scale = finite_mean(origin.iter().copied());
            }
            let bound = |start: f64| if field.is_positive() { -start / scale } else { f64::NEG_INFINITY };
            bounds.extend(expansion.select(&origin, field).into_iter().map(bound));
            components.push(Component {
                field,
                axis,
                origin: space.tensor(origin),
                mean_weights: None,
                unknowns: scales.len()..bounds.len(),
            });
            scales.resize(bounds.len(), scale);
        }
        Ok(Self {
            space: space.clone(),
            start: start.clone(),
            components,
            precisions: vec![0.0; scales.len()],
            scales,
            expansion: Arc::new(expansion),
            lower_bounds: is_raw.then_some(bounds),
        })
    }

    /// Lets the mean logarithm of a scalar field, under these `weights`, depart from its guess by only this deviation. Its
    /// first unknown then sets that mean, and the others leave it alone.
    pub(crate) fn with_mean_held(mut self, field: Field, weights: Tensor<1>, deviation: f64) -> Self {
        if let Some(component) = self.components.iter_mut().find(|component| component.field == field) {
            self.scales[component.unknowns.start] = deviation;
            component.mean_weights = Some(weights.clone() / weights.sum());
        }
        self
    }

    /// The fields that x moves.
    pub fn free(&self) -> Vec<Field> {
        Field::all().filter(|&field| self.components_of(field).next().is_some()).collect()
    }

    /// The entries of x that move a field; none if it is not free.
    pub fn range(&self, field: Field) -> Range<usize> {
        let ranges = self.components_of(field).map(|component| component.unknowns.clone());
        ranges.reduce(|first, later| first.start..later.end).unwrap_or(self.dimension()..self.dimension())
    }

    /// The prior's penalty at x.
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
        self.distribute(self.start.clone(), x, |component, change| {
            let parameter = component.origin.clone() + change;
            if self.is_logarithmic(component.field) { self.space.engine.exp(parameter) } else { parameter }
        })
    }

    /// The change of the free fields, which stand at `fields`, along a change v of x.
    pub(crate) fn tangent(&self, fields: &Fields, v: Tensor<1>) -> Result<Fields> {
        self.distribute(Fields::new(), v, |component, change| self.chain(fields, component, change))
    }

    /// The change of their parameters along it: of each positive field's logarithm, and of each other field itself.
    pub(crate) fn change_of_parameters(&self, v: Tensor<1>) -> Result<Fields> {
        self.distribute(Fields::new(), v, |_, change| change)
    }

    /// The [tangents](Self::tangent) along each of a range of unknowns.
    pub(super) fn directions(&self, fields: &Fields, unknowns: Range<usize>) -> Directions {
        let mut directions = Directions::none();
        for component in &self.components {
            let shared = unknowns.start.max(component.unknowns.start)..unknowns.end.min(component.unknowns.end);
            if shared.is_empty() {
                continue;
            }
            let mut changes = Array2::zeros([self.space.size, unknowns.len()]);
            for unknown in shared {
                let unit = Vec::from_iter(component.unknowns.clone().map(|other| f64::from(other == unknown)));
                let change = self.chain(fields, component, self.expand(component, self.space.tensor(unit)));
                changes.column_mut(unknown - unknowns.start).assign(&ArrayView1::from(&to_vec(change)));
            }
            directions.set(component.field, component.axis, changes);
        }
        directions
    }

    fn components_of(&self, field: Field) -> impl Iterator<Item = &Component> {
        self.components.iter().filter(move |component| component.field == field)
    }

    fn is_logarithmic(&self, field: Field) -> bool {
        field.is_positive() && self.lower_bounds.is_none()
    }

    /// From the change of a component's parameter to its own, at `fields`.
    fn chain(&self, fields: &Fields, &Component { field, axis, .. }: &Component, change: Tensor<1>) -> Tensor<1> {
        if self.is_logarithmic(field) { change * fields.of(field)[axis].clone() } else { change }
    }

    /// The change of a component's parameter, from its `own` entries of x.
    fn expand(&self, component: &Component, own: Tensor<1>) -> Tensor<1> {
        let amplitudes = own * self.space.tensor(&self.scales[component.unknowns.clone()]);
        let change = self.expansion.synthesise(amplitudes.clone(), component.field);
        match &component.mean_weights {
            Some(weights) => change.clone() + (amplitudes.narrow(0, 0, 1) - (change * weights.clone()).sum()),
            None => change,
        }
    }

    /// Puts into `fields` what `map` makes of each component, and of the change that x gives its parameter.
    fn distribute(
        &self,
        mut fields: Fields,
        x: Tensor<1>,
        map: impl Fn(&Component, Tensor<1>) -> Tensor<1>,
    ) -> Result<Fields> {
        require_length(x.dims()[0], self.dimension())?;
        self.space.engine.check_device(&x)?;
        let x = self.space.engine.in_working_precision(x);
        let mapped = |component: &Component| {
            let own = x.clone().narrow(0, component.unknowns.start, component.unknowns.len());
            map(component, self.expand(component, own))
        };
        self.free().into_iter().for_each(|field| fields.set(field, self.components_of(field).map(mapped).collect()));
        Ok(fields)
    }
}

/// The field and the axis of each free component, with its parameters at the start.
fn parameters(space: &FieldSpace, start: &Fields, free: &[Field]) -> Result<Vec<(Field, usize, Vec<f64>)>> {
    let mut parameters = Vec::new();
    for field in Field::all().filter(|field| free.contains(field)) {
        for (axis, component) in start.of(field).iter().enumerate() {
            let values = to_vec(space.accept(component.clone())?);
            require!(all_finite(&values), "the starting guess of the {field} is not finite");
            let floor = LOG_FLOOR * values.iter().copied().fold(0.0, f64::max);
            require!(
                floor > 0.0 || !field.is_positive(),
                "the starting guess of the {field} must be above zero somewhere"
            );
            let parameter = |value: f64| if field.is_positive() { value.max(floor).ln() } else { value };
            parameters.push((field, axis, values.into_iter().map(parameter).collect()));
        }
    }
    require!(!parameters.is_empty(), "every field is fixed or absent, so there is nothing to calibrate");
    Ok(parameters)
}

/// Checks that a vector has an entry for each unknown.
pub(super) fn require_length(found: usize, expected: usize) -> Result<()> {
    require!(found == expected, "the vector has {found} entries, but there are {expected} unknowns");
    Ok(())
}
