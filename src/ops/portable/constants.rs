//! Numbers, indices and sparse matrices that are sent to a device once, and stay off the tape.

use burn::tensor::{Int, Tensor, TensorData};
use sprs::CsMatI;

use crate::ops::backend::Engine;
use crate::ops::tape::from_vec;

impl Engine {
    pub(in crate::ops) fn floats<const D: usize>(&self, values: Vec<f64>, shape: [usize; D]) -> Tensor<D> {
        from_vec(values, &self.device.clone().without_autodiff(), self.precision).reshape(shape)
    }

    pub(in crate::ops) fn places(&self, places: impl IntoIterator<Item = usize>) -> Tensor<1, Int> {
        let places: Vec<i32> = places.into_iter().map(|place| place as i32).collect();
        let shape = [places.len()];
        Tensor::from_data(TensorData::new(places, shape), &self.device.clone().without_autodiff())
    }
}

/// A constant sparse matrix whose rows are padded to one length.
#[derive(Clone)]
pub(super) struct Padded {
    columns: Tensor<1, Int>,
    values: Tensor<2>,
}

impl Padded {
    pub fn new(engine: &Engine, matrix: &CsMatI<f64, u32>) -> Self {
        let width = matrix.max_outer_nnz();
        let padded = matrix.outer_iterator().flat_map(|row| {
            let entries: Vec<(usize, f64)> = row.iter().map(|(column, &value)| (column, value)).collect();
            entries.into_iter().chain(std::iter::repeat((0, 0.0))).take(width)
        });
        let (columns, values): (Vec<usize>, Vec<f64>) = padded.unzip();
        Self { columns: engine.places(columns), values: engine.floats(values, [matrix.rows(), width]) }
    }

    pub fn times(&self, x: Tensor<1>) -> Tensor<1> {
        (x.select(0, self.columns.clone()).reshape(self.values.dims()) * self.values.clone()).sum_dim(1).squeeze_dim(1)
    }
}
