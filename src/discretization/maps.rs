//! The fields in voxels.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::field::list::with_fields;
use crate::field::{AnyField, Field, Items, OwnMembers, from_fn, per_field};
use crate::machine::parallel::update_with;
use crate::math::{Point, finite, norm, squared_error_ratio};

/// Enough work to pay for waking a thread.
const VALUES_PER_TASK: usize = 1 << 15;

per_field! {
    /// The fields as [lists of values](crate::image::Mask), in their units. One that the model lacks is zero.
    ///
    /// The velocity is the corrected u, along the world's axes. A field on Γ stands in the outermost voxels, and is
    /// zero in the others.
    #[derive(Clone, Debug, Default, PartialEq)]
    #[non_exhaustive]
    pub struct Maps {
        each key: [Vec<f64>, Vec<Point>, Vec<f64>] as dyn Items<f64> => member, member_mut;
        own: OwnMembers<Vec<f64>>,
    }
}

per_field! {
    /// Relative L² errors over the voxels: ‖found − true‖ / ‖true‖. `None` where the true field is zero.
    #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
    #[non_exhaustive]
    pub struct FieldErrors {
        each key: Option<f64> => of, of_mut;
    }
}

with_fields! { from_fn! { FieldErrors, Option<f64> } }

impl Maps {
    /// |u| in each voxel.
    pub fn speed(&self) -> Vec<f64> {
        self.velocity.iter().map(|vector| norm(vector)).collect()
    }

    /// The Péclet number over one millimetre, |u| × 1 mm / D; zero where there is no D.
    pub fn peclet(&self) -> Vec<f64> {
        self.speed()
            .iter()
            .zip(&self.diffusivity)
            .map(|(speed, &d)| if d > 0.0 { (speed / d).min(1e30) } else { 0.0 })
            .collect()
    }

    /// How far these fields are from the true ones.
    pub fn errors(&self, truth: &Self) -> FieldErrors {
        FieldErrors::from_fn(|field| finite(squared_error_ratio(self.of(field), truth.of(field)).sqrt()))
    }

    /// The [`OwnField`](crate::own::OwnField) with this key, if there is one.
    pub fn own(&self, key: &str) -> Option<&[f64]> {
        self.own.get(key).map(Vec::as_slice)
    }

    pub(crate) fn zeros(voxels: usize) -> Self {
        Self::default().of_each(|field| vec![0.0; voxels * field.width()])
    }

    /// The same fields, all zero.
    pub(crate) fn zeroed(&self) -> Self {
        self.of_each(|field| vec![0.0; self.of(field).len()])
    }

    /// Every field of the list, and then those of a user's.
    pub(crate) fn fields(&self) -> Vec<AnyField> {
        Field::all().map(AnyField::from).chain(self.own.fields()).collect()
    }

    pub(crate) fn voxels(&self) -> usize {
        self.diffusivity.len()
    }

    /// The components of a field, voxel by voxel.
    pub(crate) fn of(&self, field: impl Into<AnyField>) -> &[f64] {
        match field.into() {
            AnyField::Listed(field) => self.member(field).items(),
            own => self.own(own.key()).unwrap_or_default(),
        }
    }

    pub(crate) fn of_mut(&mut self, field: impl Into<AnyField>) -> &mut [f64] {
        match field.into() {
            AnyField::Listed(field) => self.member_mut(field).items_mut(),
            own => self.own.get_mut(own.key()).map_or(&mut [], Vec::as_mut_slice),
        }
    }

    pub(crate) fn set(&mut self, field: impl Into<AnyField>, values: Vec<f64>) {
        match field.into() {
            AnyField::Listed(field) => self.member_mut(field).assign(values),
            own => self.own.set(own, Some(values)),
        }
    }

    /// A field's size in each voxel: the length of a flow, and any other field itself.
    pub(crate) fn size(&self, field: impl Into<AnyField>) -> Vec<f64> {
        let field = field.into();
        let values = self.of(&field);
        if field.is_flow() { values.chunks(field.width()).map(norm).collect() } else { values.to_vec() }
    }

    /// The change of the parameters from other fields: of a positive field's logarithm, and else of
    /// the field itself. For one that may vanish, it is a share of the field.
    pub(crate) fn change_from(&self, other: &Self) -> Self {
        self.combined(other, |field, new, old| match field.is_positive() {
            true if field.may_vanish() => finite(1.0 - old / new).unwrap_or(0.0),
            true => finite((new / old).ln()).unwrap_or(0.0),
            false => new - old,
        })
    }

    /// These fields after such a change.
    pub(crate) fn changed_by(&self, change: &Self) -> Self {
        self.combined(change, |field, value, change| match field.is_positive() {
            true if field.may_vanish() => value * (1.0 + change),
            true => value * change.exp(),
            false => value + change,
        })
    }

    /// A function of each field, and of its numbers here and in `other`.
    pub(crate) fn combined(&self, other: &Self, function: impl Fn(&AnyField, f64, f64) -> f64 + Sync) -> Self {
        self.of_each(|field| {
            let pairs = self.of(field).par_iter().zip(other.of(field)).with_min_len(VALUES_PER_TASK);
            pairs.map(|(&a, &b)| function(field, a, b)).collect()
        })
    }

    pub(crate) fn add_squares(&mut self, other: &Self, weight: f64) {
        for field in self.fields() {
            update_with(self.of_mut(&field), other.of(&field), |sum, value| sum + weight * value * value);
        }
    }

    fn of_each(&self, values: impl Fn(&AnyField) -> Vec<f64>) -> Self {
        let mut maps = Self::default();
        self.fields().iter().for_each(|field| maps.set(field, values(field)));
        maps
    }
}
