//! The three fields, by name.

use std::ops::Range;

use burn::tensor::Tensor;

use crate::text::named_enum::named_enum;
use crate::transport::Fields;

named_enum! {
    /// One of the three fields.
    pub enum Field {
        /// D.
        #[default]
        Diffusivity = "diffusivity",
        /// ū.
        Velocity = "velocity",
        /// γ.
        Clearance = "clearance",
    }
}

impl Field {
    /// The field's scalar components, if it is present.
    pub(crate) fn components(self, fields: &Fields) -> Vec<Tensor<1>> {
        match self {
            Self::Diffusivity => fields.diffusivity.iter().cloned().collect(),
            Self::Velocity => fields.velocity.iter().flatten().cloned().collect(),
            Self::Clearance => fields.clearance.iter().cloned().collect(),
        }
    }

    pub(crate) fn set(self, fields: Fields, mut component: impl FnMut(usize) -> Tensor<1>) -> Fields {
        match self {
            Self::Diffusivity => fields.with_diffusivity(component(0)),
            Self::Velocity => fields.with_velocity(std::array::from_fn(component)),
            Self::Clearance => fields.with_clearance(component(0)),
        }
    }

    /// Where the field's components stand among the five of Θ.
    pub(super) fn places(self) -> Range<usize> {
        match self {
            Self::Diffusivity => 0..1,
            Self::Velocity => 1..4,
            Self::Clearance => 4..5,
        }
    }

    /// The widest prior that is ever chosen. Beyond it, a logarithm's Gaussian means little.
    pub(crate) fn greatest_deviation(self) -> f64 {
        if self.is_positive() { 2.0 } else { f64::INFINITY }
    }

    pub(super) fn is_positive(self) -> bool {
        self != Self::Velocity
    }
}
