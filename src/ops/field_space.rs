//! The tensors that can be a field.

use burn::tensor::Tensor;

use super::Engine;
use crate::Result;
use crate::error::require;

/// Where the fields of one discretisation live, and how many coefficients each has.
#[derive(Clone, Debug)]
pub(crate) struct FieldSpace {
    pub engine: Engine,
    pub size: usize,
}

impl FieldSpace {
    pub fn tensor(&self, values: impl Into<Vec<f64>>) -> Tensor<1> {
        self.engine.tensor(values)
    }

    /// The field with this value everywhere.
    pub fn uniform(&self, value: f64) -> Tensor<1> {
        self.tensor(vec![value; self.size])
    }

    /// Checks that a tensor can be a field of this space, and gives it the working precision.
    pub fn accept(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        let [found] = field.dims();
        require!(
            found == self.size,
            "a field has {found} coefficients, but its space has {} functions: is it from another mesh?",
            self.size
        );
        self.engine.check_device(&field)?;
        Ok(self.engine.in_working_precision(field))
    }
}
