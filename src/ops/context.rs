//! What all the primitives of one space share.

use burn::tensor::Tensor;

use super::FieldSpace;
use super::backend::Engine;
use super::cells::Cells;
use super::work::Counter;
use crate::Result;
use crate::math::Point;

/// The integrated elements, the device, and the count of work. Operators keep it for their backward passes.
pub(super) struct Context {
    pub cells: Cells,
    pub engine: Engine,
    pub work: Counter,
}

impl Context {
    pub fn new(cells: Cells, engine: Engine) -> Self {
        Self { cells, engine, work: Counter::default() }
    }

    pub fn tensor(&self, values: impl Into<Vec<f64>>) -> Tensor<1> {
        self.engine.tensor(values)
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

    pub fn field_space(&self) -> FieldSpace {
        FieldSpace { engine: self.engine.clone(), size: self.cells.space.size() }
    }

    /// See [`FieldSpace::accept`].
    pub fn accept(&self, field: Tensor<1>) -> Result<Tensor<1>> {
        self.field_space().accept(field)
    }
}
