//! The parameters Θ of the model.

use burn::tensor::Tensor;

use crate::Result;
use crate::error::input_error;
use crate::field::{AnyField, Field, Items, OwnMembers, per_field};
use crate::math::{Point, greatest_size};
use crate::ops::differences::Tensors;
use crate::ops::tape::Numbers;

per_field! {
    /// Spline coefficients of the fields. A field that is absent is zero, and costs nothing; but an absent κ is 1.
    ///
    /// The velocity is ū, before its correction, along the axes of the space. Of a field on Γ, only the values there matter.
    #[derive(Clone, Debug, Default)]
    #[non_exhaustive]
    pub struct Fields {
        each key: [Option<Tensor<1>>, Option<[Tensor<1>; 3]>, Option<Tensor<1>>] as dyn Items<Tensor<1>> => member, member_mut;
        /// A symmetric tensor A, which makes the diffusivity D A: its components xx, yy, zz, xy, xz and yz along the axes of
        /// the space. It must be positive definite. If absent, it is the identity.
        pub anisotropy: Option<[Tensor<1>; 6]>,
        /// A source s, which adds that much to the concentration in a minute.
        pub source: Option<Tensor<1>>,
        pub(crate) own: OwnMembers<Tensor<1>>,
    }
}

impl Fields {
    /// No diffusion, no flow and no clearance.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets D.
    pub fn with_diffusivity(self, diffusivity: Tensor<1>) -> Self {
        Self { diffusivity: Some(diffusivity), ..self }
    }

    /// Sets A.
    pub fn with_anisotropy(self, anisotropy: [Tensor<1>; 6]) -> Self {
        Self { anisotropy: Some(anisotropy), ..self }
    }

    /// Sets ū.
    pub fn with_velocity(self, velocity: [Tensor<1>; 3]) -> Self {
        Self { velocity: Some(velocity), ..self }
    }

    /// Sets γ.
    pub fn with_clearance(self, clearance: Tensor<1>) -> Self {
        Self { clearance: Some(clearance), ..self }
    }

    /// Sets r.
    pub fn with_uptake(self, uptake: Tensor<1>) -> Self {
        Self { uptake: Some(uptake), ..self }
    }

    /// Sets κ.
    pub fn with_partition(self, partition: Tensor<1>) -> Self {
        Self { partition: Some(partition), ..self }
    }

    /// Sets g.
    pub fn with_through_flow(self, through_flow: Tensor<1>) -> Self {
        Self { through_flow: Some(through_flow), ..self }
    }

    /// Adds to the source s.
    pub fn plus_source(self, source: Tensor<1>) -> Self {
        Self { source: Some(self.source.into_iter().fold(source, |sum, term| sum + term)), ..self }
    }

    /// Adds a term to a field, and to each component of a vector. A field that is absent becomes that term.
    pub fn plus(mut self, field: Field, term: Tensor<1>) -> Self {
        let sum = |axis: usize| self.of(field).get(axis).map_or(term.clone(), |own| own.clone() + term.clone());
        self.set(field, (0..field.width()).map(sum).collect());
        self
    }

    /// Multiplies a field by a factor. One that is absent stays so.
    pub fn times(mut self, field: Field, factor: Tensor<1>) -> Self {
        self.set(field, self.of(field).iter().map(|component| component.clone() * factor.clone()).collect());
        self
    }

    /// The coefficients of the [`OwnField`](crate::own::OwnField) with this key.
    pub fn own(&self, key: &str) -> Result<Tensor<1>> {
        self.own.get(key).cloned().ok_or_else(|| input_error!("there is no field `{key}`: no term declares it"))
    }

    /// Applies a function to each tensor, such as `Tensor::require_grad`.
    pub fn map(mut self, mut function: impl FnMut(Tensor<1>) -> Tensor<1>) -> Self {
        for field in self.present() {
            self.set(&field, self.of(&field).iter().cloned().map(&mut function).collect());
        }
        self.source = self.source.map(&mut function);
        self.anisotropy = self.anisotropy.map(|components| components.map(function));
        self
    }

    /// The scalar components of a field; none if it is absent.
    pub(crate) fn of(&self, field: impl Into<AnyField>) -> &[Tensor<1>] {
        match field.into() {
            AnyField::Listed(field) => self.member(field).items(),
            own => self.own.get(own.key()).map_or(&[], std::slice::from_ref),
        }
    }

    /// Replaces a field. Without components, it is absent.
    pub(crate) fn set(&mut self, field: impl Into<AnyField>, mut components: Vec<Tensor<1>>) {
        match field.into() {
            AnyField::Listed(field) => self.member_mut(field).assign(components),
            own => self.own.set(own, components.pop()),
        }
    }

    /// The fields of the list that it has, and then those of a user's.
    pub(crate) fn present(&self) -> Vec<AnyField> {
        let listed = Field::all().filter(|&field| !self.of(field).is_empty());
        listed.map(AnyField::from).chain(self.own.fields()).collect()
    }

    /// How large this change of some fields is: the most that it changes any, over that one's own size. A field of either
    /// sign counts as no smaller than its prior's deviation.
    pub(crate) fn size_relative_to(&self, fields: &Self) -> f64 {
        let size = |components: &[Tensor<1>]| {
            components
                .iter()
                .map(|component| greatest_size(Numbers::of(component.clone()).as_slice()))
                .fold(0.0, f64::max)
        };
        let ratio = |field: &AnyField| {
            let own = size(fields.of(field));
            size(self.of(field)) / if field.is_positive() && own > 0.0 { own } else { own.max(field.deviation()) }
        };
        let [change_of_source, source] = [self, fields].map(|fields| size(fields.source.as_slice()));
        let of_source = change_of_source / if source > 0.0 { source } else { 1.0 };
        self.present().iter().map(ratio).fold(of_source, f64::max)
    }

    /// The standard fields, and the others of the list that are present.
    pub(crate) fn shown(&self) -> Vec<Field> {
        Field::all().filter(|&field| field.declaration().is_standard || !self.of(field).is_empty()).collect()
    }
}

/// The shape A is no unknown, and stays as it is.
impl Tensors for Fields {
    fn combined(&self, other: &Self, function: impl Fn(Tensor<1>, Tensor<1>) -> Tensor<1>) -> Self {
        let mut fields = self.clone();
        for field in self.present().into_iter().filter(|field| !other.of(field).is_empty()) {
            fields.set(&field, self.of(&field).to_vec().combined(&other.of(&field).to_vec(), &function));
        }
        if let Some((own, other)) = self.source.clone().zip(other.source.clone()) {
            fields.source = Some(function(own, other));
        }
        fields
    }
}

/// The components of a vector field after a linear map.
pub(crate) fn turned(components: &[Tensor<1>], turn: impl Fn(Point) -> Point) -> Vec<Tensor<1>> {
    let columns = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(turn);
    let term = |row: usize, column: usize| components[column].clone() * columns[column][row];
    (0..3).map(|row| term(row, 0) + term(row, 1) + term(row, 2)).collect()
}
