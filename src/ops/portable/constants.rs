//! Numbers and indices that are sent to a device once, and stay off the tape.

use burn::tensor::{Int, Tensor, TensorData};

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
