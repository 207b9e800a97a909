//! Cells that exchange tracer along links, and with their surroundings through patches.

use std::fmt::Debug;
use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;

use super::neighbours::Neighbours;
use crate::Result;
use crate::geometry::cells::{CutCells, Link};
use crate::ops::{Accuracy, Counter, Engine, Places, Stepping};
use crate::sparse::TOLERANCE;
use crate::stencil::{Hierarchy, Layout};

#[derive(Debug)]
pub(crate) struct Network {
    pub(super) engine: Engine,
    pub(super) cells: Arc<CutCells>,
    /// The first and the second cell of each link.
    pub ends: [Places; 2],
    /// The cell of each patch.
    pub patches: Places,
    pub(super) layout: Arc<Layout>,
    hierarchy: OnceLock<Hierarchy>,
    /// The slot of each patch.
    pub(super) surface: Vec<usize>,
    /// Present if the primitives are plain tensor operations.
    pub(super) neighbours: Option<Arc<Neighbours>>,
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
    /// For each load of the surroundings, and each patch in turn: what its cell gains in a minute.
    pub inflows: Option<T>,
    /// For each later load, and each cell: what a source adds to it in a minute.
    pub supplies: Vec<T>,
}

/// How a run is integrated in time.
pub(crate) struct Integration {
    pub intervals: Vec<Stepping>,
    pub accuracy: Accuracy,
    /// The bytes that the states between the frames may take.
    pub memory_budget: usize,
}

/// All that a run is a function of; or a change of that.
#[derive(Clone, Debug)]
pub(crate) struct Arguments<T = Tensor<1>> {
    pub rates: Rates<T>,
    pub initial: T,
}

/// What is kept of a run, off the tape.
pub(crate) trait Marched: Send + Sync {
    /// The change of each frame along a `change`, on the tape as a function of that; and of the run's `own` arguments, if
    /// they are given.
    fn tangent(
        self: Arc<Self>,
        change: &Arguments,
        own: Option<&Arguments>,
        accuracy: Accuracy,
    ) -> Result<Vec<Tensor<1>>>;

    /// The same along each of several changes.
    fn tangents(self: Arc<Self>, changes: &[Arguments], accuracy: Accuracy) -> Result<Vec<Vec<Tensor<1>>>> {
        changes.iter().map(|change| self.clone().tangent(change, None, accuracy)).collect()
    }

    /// ∫ c dt in each cell over the interval with this number, by the scheme's own weights.
    fn integral(&self, interval: usize) -> Result<Vec<f64>>;
}

impl Network {
    pub fn new(engine: &Engine, cells: &Arc<CutCells>, links: &[Link], work: &Arc<Counter>) -> Self {
        let links = Vec::from_iter(links.iter().map(|link| link.cells));
        let layout = Arc::new(Layout::new(&cells.sites, &links));
        Self {
            engine: engine.clone(),
            cells: cells.clone(),
            ends: [0, 1].map(|end| Places::new(engine, links.iter().map(|link| link[end]), cells.count())),
            patches: Places::new(engine, cells.patches.iter().map(|patch| patch.cell), cells.count()),
            surface: cells.patches.iter().map(|patch| layout.slot(patch.cell)).collect(),
            layout,
            hierarchy: OnceLock::new(),
            neighbours: engine.is_portable.then(|| Neighbours::new(engine, &links, cells.count()).into()),
            work: work.clone(),
        }
    }

    pub(super) fn hierarchy(&self) -> &Hierarchy {
        self.hierarchy.get_or_init(|| {
            let links = self.ends[0].iter().zip(self.ends[1].iter()).map(<[usize; 2]>::from).collect();
            Hierarchy::new(&self.cells.sites, links, self.layout.clone())
        })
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

impl Integration {
    /// τ for each [system](Stepping::system).
    pub(super) fn lengths(&self) -> impl Iterator<Item = f64> {
        let of_system = |system| self.intervals.iter().find(|interval| interval.system == system);
        (0..).map_while(of_system).map(|interval| interval.implicit_length)
    }
}

impl Accuracy {
    /// The relative error at which the solve of a step stops.
    pub(super) fn of_step(self) -> f64 {
        if self.0 > 0.0 { self.0 } else { 0.1 * TOLERANCE }
    }
}

impl<T> Arguments<T> {
    pub(super) fn map<U>(&self, function: impl Fn(&T) -> U) -> Arguments<U> {
        let Rates { mixing, flow, sink, inflows, supplies } = &self.rates;
        let rates = Rates {
            mixing: function(mixing),
            flow: flow.as_ref().map(&function),
            sink: function(sink),
            inflows: inflows.as_ref().map(&function),
            supplies: supplies.iter().map(&function).collect(),
        };
        Arguments { rates, initial: function(&self.initial) }
    }

    pub fn into_list(self) -> Vec<T> {
        let Rates { mixing, flow, sink, inflows, supplies } = self.rates;
        [self.initial, mixing, sink].into_iter().chain(flow).chain(inflows).chain(supplies).collect()
    }
}
