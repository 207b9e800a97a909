//! A field's nodal values, on the tape.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::kernels::kernel;
use crate::ops::context::Context;
use crate::ops::tape::{record_unary, to_vec};

/// The nodal values of a field's derivative of the given orders.
pub(in crate::ops) fn evaluate(context: &Arc<Context>, field: Tensor<1>, orders: [usize; 3]) -> Tensor<2> {
    let nodal = kernel!(evaluate(&context.cells, &to_vec(field.clone()), orders));
    let shape = context.cells.nodal_shape();
    let context = context.clone();
    let pull_back = move |gradient: &[f64]| kernel!(evaluate_transposed(&context.cells, gradient, orders));
    record_unary(nodal, field, pull_back).reshape(shape)
}
