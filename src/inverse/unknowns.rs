//! The vector that an optimizer moves, and the fields that it stands for.

use std::ops::Range;

use burn::tensor::{Int, Tensor, TensorData};

use super::directions::Directions;
use super::modes::Modes;
use super::{Prior, Regional, Smoothness};
use crate::Result;
use crate::error::require;
use crate::field::Field;
use crate::math::{all_finite, finite_mean};
use crate::ops::tape::to_vec;
use crate::ops::{Discretization, WeakForm};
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
    pub(super) ops: Discretization,
    start: Fields,
    /// The field of each free scalar component, in order.
    pub(super) components: Vec<Field>,
    /// The parameters at x = 0, by component and function.
    origin: Tensor<2>,
    /// The change of an amplitude, or of a parameter, for a unit change of each unknown.
    pub(super) scales: Tensor<2>,
    /// The prior's penalty is ½ Σ precisionᵢ xᵢ².
    pub(super) precisions: Vec<f64>,
    pub(super) expansion: Expansion,
    /// The first unknown of each component, and one past the last.
    firsts: Vec<usize>,
    /// For raw coefficients.
    lower_bounds: Option<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub(super) enum Expansion {
    Modes(Modes),
    Regions(Box<Regional>),
    /// The unknown behind each parameter; one past the last stands for none.
    Coefficients(Box<Tensor<1, Int>>),
}

impl Unknowns {
    /// Unknowns that are independent and standard normal under the prior. An optimizer thereby works
    /// in the prior's metric, whatever the mesh.
    ///
    /// Fields of `start` that are not `free` stay as they are.
    pub fn with_prior(ops: &Discretization, start: &Fields, free: &[Field], prior: &Prior) -> Result<Self> {
        let modes = Modes::new(ops);
        Self::of_modes(ops, start, free, prior, Expansion::Modes(modes.clone()), |own| modes.deviations(own))
    }

    /// As [`with_prior`](Self::with_prior), for a change of each field that is uniform in each region.
    pub(crate) fn by_region(
        ops: &Discretization,
        start: &Fields,
        free: &[Field],
        prior: &Prior,
        regional: &Regional,
    ) -> Result<Self> {
        Self::of_modes(ops, start, free, prior, Expansion::Regions(regional.clone().into()), |own| {
            regional.deviations(own)
        })
    }

    /// `deviations` are those of the expansion's modes, of which the first is the constant.
    fn of_modes(
        ops: &Discretization,
        start: &Fields,
        free: &[Field],
        prior: &Prior,
        expansion: Expansion,
        deviations: impl Fn(Smoothness) -> Vec<f64>,
    ) -> Result<Self> {
        prior.check()?;
        let (components, origin) = parameters(ops, start, free)?;
        let deviations = |&field: &Field| {
            let mut deviations = deviations(*prior.of(field));
            if field.is_positive() {
                deviations[0] = deviations[0].hypot(LEVEL_DEVIATION);
            }
            deviations
        };
        let scales: Vec<f64> = components.iter().flat_map(deviations).collect();
        let precisions = vec![1.0; scales.len()];
        let scales = ops.tensor(scales).unsqueeze();
        let firsts = (0..=components.len()).map(|component| component * precisions.len() / components.len()).collect();
        Ok(Self {
            ops: ops.clone(),
            start: start.clone(),
            components,
            origin,
            scales,
            precisions,
            expansion,
            firsts,
            lower_bounds: None,
        })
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
        let (components, origin) = parameters(ops, start, free)?;
        let n = ops.space().size();
        let mut origin = to_vec(origin);
        let areas = to_vec(ops.assemble(WeakForm::boundary(ops.constant(1.0)))?.apply(ops.tensor(vec![1.0; n]))?);
        let mut scales = Vec::new();
        let mut bounds = Vec::new();
        let mut places = Vec::new();
        let mut firsts = vec![0];
        for (&field, origin) in components.iter().zip(origin.chunks_mut(n)) {
            let mut scale = field.declaration().deviation;
            if is_raw && field.is_positive() {
                origin.iter_mut().for_each(|parameter| *parameter = parameter.exp());
                scale = finite_mean(origin.iter().copied());
            }
            for (&area, &start) in areas.iter().zip(&*origin) {
                let matters = !field.is_on_surface() || area > 0.0;
                places.push(matters.then_some(scales.len()));
                scales.extend(matters.then_some(scale));
                bounds.extend(matters.then_some(if field.is_positive() { -start / scale } else { f64::NEG_INFINITY }));
            }
            firsts.push(scales.len());
        }
        let places: Vec<i32> = places.iter().map(|place| place.unwrap_or(scales.len()) as i32).collect();
        Ok(Self {
            ops: ops.clone(),
            start: start.clone(),
            expansion: Expansion::Coefficients(Box::new(Tensor::from_data(
                TensorData::new(places, [origin.len()]),
                ops.device(),
            ))),
            origin: ops.tensor(origin).reshape([components.len(), n]),
            components,
            precisions: vec![0.0; scales.len()],
            scales: ops.tensor(scales).unsqueeze(),
            firsts,
            lower_bounds: is_raw.then_some(bounds),
        })
    }

    /// The fields that x moves.
    pub fn free(&self) -> Vec<Field> {
        Field::all().filter(|field| self.components.contains(field)).collect()
    }

    /// The entries of x that move a field; none if it is not free.
    pub fn range(&self, field: Field) -> Range<usize> {
        let before = self.components.iter().take_while(|&&other| other != field).count();
        self.firsts[before]..self.firsts[before + self.components.iter().filter(|&&other| other == field).count()]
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
        self.scales.dims()[1]
    }

    /// The diagonal of the prior's precision matrix: its penalty is ½ Σ precisionᵢ xᵢ². Without a
    /// prior, all are zero.
    pub fn precisions(&self) -> &[f64] {
        &self.precisions
    }

    /// The fields at x, differentiably.
    pub fn fields(&self, x: Tensor<1>) -> Result<Fields> {
        let parameters = self.origin.clone() + self.change(x)?;
        Ok(self.distribute(self.start.clone(), parameters, |field, _, parameter| {
            if self.is_logarithmic(field) { self.ops.engine().exp(parameter) } else { parameter }
        }))
    }

    /// The change of the free fields, which stand at `fields`, along a change v of x.
    pub(crate) fn tangent(&self, fields: &Fields, v: Tensor<1>) -> Result<Fields> {
        let chain = |field: Field, k: usize, change: Tensor<1>| {
            if self.is_logarithmic(field) { change * fields.of(field)[k].clone() } else { change }
        };
        Ok(self.distribute(Fields::new(), self.change(v)?, chain))
    }

    /// The [tangents](Self::tangent) along each of a range of unknowns.
    pub(super) fn directions(&self, fields: &Fields, unknowns: Range<usize>) -> Directions {
        let width = unknowns.len();
        let dimension = self.dimension();
        let n = self.ops.space().size();
        let units: Vec<f64> =
            unknowns.clone().flat_map(|unknown| (0..dimension).map(move |other| f64::from(other == unknown))).collect();
        let changes = to_vec(self.expand(self.ops.tensor(units).reshape([width, dimension])));
        let mut directions = Directions::none();
        let free = self.free().into_iter().flat_map(|field| (0..field.width()).map(move |axis| (field, axis)));
        for (component, (field, axis)) in free.enumerate() {
            if self.firsts[component] < unknowns.end && unknowns.start < self.firsts[component + 1] {
                let factors =
                    if self.is_logarithmic(field) { to_vec(fields.of(field)[axis].clone()) } else { vec![1.0; n] };
                let entry = |(row, column): (usize, usize)| {
                    factors[row] * changes[(column * self.components.len() + component) * n + row]
                };
                directions.set(field, axis, ndarray::Array2::from_shape_fn([n, width], entry));
            }
        }
        directions
    }

    fn is_logarithmic(&self, field: Field) -> bool {
        field.is_positive() && self.lower_bounds.is_none()
    }

    /// The change of the parameters, by component and function.
    fn change(&self, x: Tensor<1>) -> Result<Tensor<2>> {
        require_length(x.dims()[0], self.dimension())?;
        self.ops.check_device(&x)?;
        Ok(self.expand(self.ops.in_working_precision(x).unsqueeze()).reshape(self.origin.dims()))
    }

    /// The linear part of the map, for each row of `x`.
    fn expand(&self, x: Tensor<2>) -> Tensor<2> {
        let [rows, _] = x.dims();
        let count = self.components.len();
        let scaled = x * self.scales.clone();
        match &self.expansion {
            Expansion::Modes(modes) => modes
                .synthesise(scaled.reshape([rows * count, modes.count()]))
                .reshape([rows, count * self.ops.space().size()]),
            Expansion::Regions(regional) => regional.synthesise(scaled, &self.components),
            Expansion::Coefficients(places) => {
                let nothing = self.ops.tensor(vec![0.0; rows]).reshape([rows, 1]);
                Tensor::cat(vec![scaled, nothing], 1).select(1, Tensor::clone(places))
            }
        }
    }

    /// Puts into `fields` the rows of `parameters`, each mapped with its field and component.
    fn distribute(
        &self,
        mut fields: Fields,
        parameters: Tensor<2>,
        map: impl Fn(Field, usize, Tensor<1>) -> Tensor<1>,
    ) -> Fields {
        for field in Field::all() {
            if let Some(first) = self.components.iter().position(|&free| free == field) {
                let component = |k: usize| map(field, k, parameters.clone().narrow(0, first + k, 1).squeeze_dim(0));
                fields.set(field, (0..field.width()).map(component).collect());
            }
        }
        fields
    }
}

/// The free components, and their parameters at the start.
fn parameters(ops: &Discretization, start: &Fields, free: &[Field]) -> Result<(Vec<Field>, Tensor<2>)> {
    let mut components = Vec::new();
    let mut parameters = Vec::new();
    for field in Field::all().filter(|field| free.contains(field)) {
        for component in start.of(field) {
            let values = to_vec(ops.accept(component.clone())?);
            require!(all_finite(&values), "the starting guess of the {field} is not finite");
            let floor = LOG_FLOOR * values.iter().copied().fold(0.0, f64::max);
            require!(
                floor > 0.0 || !field.is_positive(),
                "the starting guess of the {field} must be above zero somewhere"
            );
            parameters
                .extend(values.iter().map(|&value| if field.is_positive() { value.max(floor).ln() } else { value }));
            components.push(field);
        }
    }
    require!(!components.is_empty(), "every field is fixed or absent, so there is nothing to calibrate");
    let origin = ops.tensor(parameters).reshape([components.len(), ops.space().size()]);
    Ok((components, origin))
}

/// Checks that a vector has an entry for each unknown.
pub(super) fn require_length(found: usize, expected: usize) -> Result<()> {
    require!(found == expected, "the vector has {found} entries, but there are {expected} unknowns");
    Ok(())
}
