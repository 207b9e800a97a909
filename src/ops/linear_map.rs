//! A linear map that is known by its products.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::Sampling;
use super::tape::{Numbers, record_unary};
use crate::Result;
use crate::error::require;

type Product = Arc<dyn Fn(&[f64]) -> Result<Vec<f64>> + Send + Sync>;

/// Cloning is cheap.
#[derive(Clone)]
pub(crate) struct LinearMap {
    /// Rows and columns.
    shape: [usize; 2],
    forward: Product,
    backward: Product,
}

impl LinearMap {
    /// `backward` applies the transpose.
    pub fn new(
        shape: [usize; 2],
        forward: impl Fn(&[f64]) -> Result<Vec<f64>> + Send + Sync + 'static,
        backward: impl Fn(&[f64]) -> Result<Vec<f64>> + Send + Sync + 'static,
    ) -> Self {
        Self { shape, forward: Arc::new(forward), backward: Arc::new(backward) }
    }

    /// Of fields with so many coefficients.
    pub fn of_sampling(sampling: Arc<dyn Sampling>, size: usize) -> Self {
        let transposed = sampling.clone();
        Self::new(
            [sampling.points(), size],
            move |field| Ok(sampling.sample(&[field])),
            move |values| Ok(transposed.spread(values, 1).remove(0)),
        )
    }

    pub fn transposed(&self) -> Self {
        Self { shape: [self.shape[1], self.shape[0]], forward: self.backward.clone(), backward: self.forward.clone() }
    }

    /// This map in the rows that are marked, and another of the same shape in the rest.
    pub fn in_rows(self, marks: Vec<bool>, otherwise: Self) -> Self {
        let part = move |values: &[f64], is_marked: bool| {
            Vec::from_iter(values.iter().zip(&marks).map(|(&value, &mark)| if mark == is_marked { value } else { 0.0 }))
        };
        let sum = |first: Vec<f64>, second: Vec<f64>| first.into_iter().zip(second).map(|(a, b)| a + b).collect();
        let [marked_back, other_back] = [self.transposed(), otherwise.transposed()];
        let part_back = part.clone();
        Self::new(
            self.shape,
            move |vector| Ok(sum(part(&self.times(vector)?, true), part(&otherwise.times(vector)?, false))),
            move |values| {
                Ok(sum(marked_back.times(&part_back(values, true))?, other_back.times(&part_back(values, false))?))
            },
        )
    }

    /// Off the tape.
    pub fn times(&self, vector: &[f64]) -> Result<Vec<f64>> {
        require!(
            vector.len() == self.shape[1],
            "there are {} values, where {} are needed",
            vector.len(),
            self.shape[1]
        );
        (self.forward)(vector)
    }

    /// On the tape. If the transposed product fails, the gradient is NaN.
    pub fn apply(&self, vector: Tensor<1>) -> Result<Tensor<1>> {
        let product = self.times(Numbers::of(vector.clone()).as_slice())?;
        let Self { shape: [_, columns], backward, .. } = self.clone();
        Ok(record_unary(product, vector, move |gradient| {
            backward(gradient).unwrap_or_else(|_| vec![f64::NAN; columns])
        }))
    }
}

impl std::fmt::Debug for LinearMap {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "LinearMap of {:?}", self.shape)
    }
}
