//! Cells that exchange tracer along links, and with their surroundings through patches.

use std::fmt::Debug;
use std::sync::Arc;

use burn::tensor::Tensor;

use crate::Result;
use crate::geometry::cells::{CutCells, Link};
use crate::ops::{Accuracy, Counter, Engine, Places, Stepping};
use crate::stencil::Layout;

#[derive(Debug)]
pub(crate) struct Network {
    pub(super) engine: Engine,
    pub(super) cells: Arc<CutCells>,
    /// The first and the second cell of each link.
    pub ends: [Places; 2],
    /// The cell of each patch.
    pub patches: Places,
    pub(super) layout: Arc<Layout>,
    pub(super) work: Arc<Counter>,
}

/// The coefficients of V ∂c/∂t + A c = f, in mm³/min; or their changes, or the gradients by them.
#[derive(Clone, Debug)]
pub(crate) struct Rates<T = Tensor<1>> {
    /// For each link: the flux from its first cell to its second is mixing · (c₁ − c₂) + flow · (c₁ + c₂)/2.
    pub mixing: T,
    pub flow: Option<T>,
    /// For each cell: it loses sink · c.
    pub sink: T,
    /// For each patch: its cell gains entry · c_out.
    pub entry: T,
    /// For each cell: what a source adds to it in a minute.
    pub supply: Option<T>,
}

/// The steps of a run, and what drives it.
pub(crate) struct Integration {
    pub intervals: Vec<Stepping>,
    /// For each load that a stage may name: c_out at each patch.
    pub outside: Vec<Vec<f64>>,
    pub accuracy: Accuracy,
    /// The bytes that the states between the frames may take.
    pub memory_budget: usize,
}

/// What is kept of a run, off the tape.
pub(crate) trait Marched: Send + Sync {
    /// The change of each frame along a change of the rates and of the initial state, on the tape.
    fn tangent(self: Arc<Self>, change: &Rates, initial: Tensor<1>, accuracy: Accuracy) -> Result<Vec<Tensor<1>>>;

    /// ∫ c dt in each cell over each interval, by the scheme's own weights.
    fn integrals(&self) -> Result<Vec<Vec<f64>>>;
}

impl Network {
    pub fn new(engine: &Engine, cells: &Arc<CutCells>, links: &[Link], work: &Arc<Counter>) -> Self {
        Self {
            engine: engine.clone(),
            cells: cells.clone(),
            ends: [0, 1].map(|end| Places::new(engine, links.iter().map(|link| link.cells[end]), cells.count())),
            patches: Places::new(engine, cells.patches.iter().map(|patch| patch.cell), cells.count()),
            layout: Arc::new(Layout::new(&cells.sites, links)),
            work: work.clone(),
        }
    }

    /// For each link: the value in its first cell, less that in its second.
    pub fn drop_along(&self, values: Tensor<1>) -> Tensor<1> {
        self.ends[0].gather(values.clone()) - self.ends[1].gather(values)
    }

    /// The transpose: what these fluxes along the links take out of each cell.
    pub fn divergence(&self, fluxes: Tensor<1>) -> Tensor<1> {
        self.ends[0].scatter(fluxes.clone()) - self.ends[1].scatter(fluxes)
    }
}

impl<T> Rates<T> {
    pub(super) fn map<U>(&self, function: impl Fn(&T) -> U) -> Rates<U> {
        Rates {
            mixing: function(&self.mixing),
            flow: self.flow.as_ref().map(&function),
            sink: function(&self.sink),
            entry: function(&self.entry),
            supply: self.supply.as_ref().map(&function),
        }
    }

    pub(super) fn into_list(self) -> Vec<T> {
        [self.mixing, self.sink, self.entry].into_iter().chain(self.flow).chain(self.supply).collect()
    }
}
