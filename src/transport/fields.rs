//! The parameters Θ of the model.

use burn::tensor::Tensor;

use crate::field::{Field, Items, per_field};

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

    /// Applies a function to each tensor, such as `Tensor::require_grad`.
    pub fn map(mut self, mut function: impl FnMut(Tensor<1>) -> Tensor<1>) -> Self {
        for field in Field::all() {
            for component in self.member_mut(field).items_mut() {
                *component = function(component.clone());
            }
        }
        self.anisotropy = self.anisotropy.map(|components| components.map(function));
        self
    }

    /// The scalar components of a field; none if it is absent.
    pub(crate) fn of(&self, field: Field) -> &[Tensor<1>] {
        self.member(field).items()
    }

    /// Replaces a field. Without components, it is absent.
    pub(crate) fn set(&mut self, field: Field, components: Vec<Tensor<1>>) {
        self.member_mut(field).assign(components);
    }

    /// The standard fields, and the others that are present.
    pub(crate) fn shown(&self) -> Vec<Field> {
        Field::all().filter(|&field| field.declaration().is_standard || !self.of(field).is_empty()).collect()
    }
}
