//! What all the primitives of one space share.

use std::sync::{Mutex, PoisonError};

use burn::tensor::{Device, Tensor};

use super::backend::Engine;
use super::cells::Cells;
use super::tape::from_vec;
use super::work::Work;
use crate::Result;
use crate::error::require;
use crate::math::Point;

/// The integrated elements, the device, and the count of work. Operators keep it for their backward passes.
pub(super) struct Context {
    pub cells: Cells,
    pub engine: Engine,
    work: Mutex<Work>,
}

impl Context {
    pub fn new(cells: Cells, engine: Engine) -> Self {
        Self { cells, engine, work: Mutex::default() }
    }

    pub fn tensor(&self, values: impl Into<Vec<f64>>) -> Tensor<1> {
        from_vec(values.into(), &self.engine.device, self.engine.precision)
    }

    /// The nodal values of a constant.
    pub fn constant(&self, value: f64) -> Tensor<2> {
        Tensor::full(self.cells.nodal_shape(), value, (&self.engine.device, self.engine.precision))
    }

    /// [`Cells::tabulate`], as a tensor.
    pub fn tabulate(&self, value: impl Fn(Point, Point, Point) -> f64) -> Tensor<2> {
        self.tensor(self.cells.tabulate(value)).reshape(self.cells.nodal_shape())
    }

    /// The nodal values of h, the edge of each uncut element, in mm.
    pub fn element_size(&self) -> Tensor<2> {
        self.tabulate(|_, edges, _| edges.iter().product::<f64>().cbrt())
    }

    pub fn check_device<const D: usize>(&self, tensor: &Tensor<D>) -> Result<()> {
        let [found, expected] = [tensor.device(), self.engine.device.clone()].map(Device::without_autodiff);
        require!(
            found == expected,
            "a tensor is on {found:?}, but the model on {expected:?}: make it with `Discretization::tensor`"
        );
        Ok(())
    }

    /// Checks that a tensor can be a field of this space, and gives it the working precision.
    pub fn accept(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        self.cells.space.basis().check_field(field.dims()[0])?;
        self.check_device(&field)?;
        Ok(self.in_working_precision(field))
    }

    pub fn in_working_precision<const D: usize>(&self, tensor: Tensor<D>) -> Tensor<D> {
        if tensor.dtype() == self.engine.precision { tensor } else { tensor.cast(self.engine.precision) }
    }

    pub fn work(&self) -> Work {
        *self.work.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn count(&self, update: impl FnOnce(&mut Work)) {
        update(&mut self.work.lock().unwrap_or_else(PoisonError::into_inner));
    }

    pub fn count_solve(&self, iterations: usize) {
        self.count(|work| {
            work.solves += 1;
            work.iterations += iterations;
        });
    }
}
