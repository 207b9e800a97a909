//! From the terms of the equation to the rates at which cells exchange tracer.

use std::ops::Add;
use std::sync::Arc;

use burn::tensor::Tensor;

use super::crossing::{Crossing, OnPatches, Passage, Patches};
use super::mixing::{Mixing, OnLinks, padded, split_at};
use super::shaping::shaping;
use crate::Result;
use crate::geometry::cells::{CutCells, TensorLinks};
use crate::math::Symmetric;
use crate::ops::voxels::{Network, Rates};
use crate::ops::{Counter, FieldSpace, LinearMap};
use crate::transport::exchange::Exchange;
use crate::transport::forcing::Loads;
use crate::transport::terms::Terms;

/// The links of the cells for one shape of the diffusion tensor, with all that is constant in their rates.
#[derive(Debug)]
pub(super) struct Assembly {
    space: FieldSpace,
    pub network: Arc<Network>,
    /// Those of the shape that it was made for.
    pub conduction: Conduction,
    /// From any shape near that one to its conduction, unless diffusion is the same in all directions.
    shaping: Option<LinearMap>,
    pub volumes: Tensor<1>,
    pub patches: Patches,
}

/// What a shape A gives, or a change of it.
#[derive(Clone, Debug)]
pub(super) struct Conduction {
    /// For each link.
    pub conductances: Tensor<1>,
    /// nᵀA n at each patch.
    across: Option<Tensor<1>>,
}

/// The coefficient of each term, or its change.
#[derive(Clone, Debug, Default)]
pub(super) struct Coefficients {
    diffusivity: Option<Tensor<1>>,
    /// Absent if it is the assembly's own, or does not change.
    pub conduction: Option<Conduction>,
    /// Through each face.
    flows: Option<Tensor<1>>,
    pub decay: Option<Tensor<1>>,
    /// On the patches, as is κ.
    pub exchange: Exchange,
    pub partition: Option<Tensor<1>>,
}

/// The derivatives of the rates that are not linear in the coefficients.
#[derive(Debug)]
pub(super) struct Linearisation {
    mixing: OnLinks,
    pub crossing: Crossing,
}

impl Terms for Assembly {
    type Form = Coefficients;
    type Velocity = Tensor<1>;

    /// The shape is in the [conduction](Self::conduction_of).
    fn diffusion(&self, diffusivity: Tensor<1>, _: Option<&[Tensor<1>; 6]>) -> Result<Coefficients> {
        Ok(Coefficients { diffusivity: Some(diffusivity), ..Coefficients::default() })
    }

    fn advection(&self, flows: &Tensor<1>) -> Coefficients {
        Coefficients { flows: Some(flows.clone()), ..Coefficients::default() }
    }

    fn exchange(&self, exchange: &Exchange) -> Result<Coefficients> {
        Ok(Coefficients { exchange: exchange.clone(), ..Coefficients::default() })
    }

    fn decay(&self, rate: Tensor<1>) -> Result<Coefficients> {
        Ok(Coefficients { decay: Some(rate * self.volumes.clone()), ..Coefficients::default() })
    }
}

impl Assembly {
    /// For diffusion that is the same in all directions.
    pub fn new(space: &FieldSpace, cells: &Arc<CutCells>, work: &Arc<Counter>) -> Self {
        let links = cells.links();
        let conductances = space.tensor(Vec::from_iter(links.iter().map(|link| link.conductance)));
        let network = Network::new(&space.engine, cells, &links, work);
        Self::on(space, cells, network, Conduction { conductances, across: None })
    }

    /// For a shape with these six components in each cell.
    pub fn shaped(
        space: &FieldSpace,
        cells: &Arc<CutCells>,
        shape: &[Vec<f64>; 6],
        work: &Arc<Counter>,
    ) -> Result<Self> {
        let links = TensorLinks::new(cells, &Vec::from_iter(Symmetric::from_lists(shape)));
        let network = Network::new(&space.engine, cells, &links.links, work);
        let count = links.links.len();
        let shaping = shaping(cells, links);
        let (conductances, across) = split_at(space.tensor(shaping.times(&shape.concat())?), count);
        Ok(Self { shaping: Some(shaping), ..Self::on(space, cells, network, Conduction { conductances, across }) })
    }

    fn on(space: &FieldSpace, cells: &CutCells, network: Network, conduction: Conduction) -> Self {
        Self {
            space: space.clone(),
            network: Arc::new(network),
            conduction,
            shaping: None,
            volumes: space.tensor(&cells.volumes[..]),
            patches: Patches::new(&space.engine, &cells.patches),
        }
    }

    /// Of a shape or of its change, on the tape.
    pub fn conduction_of(&self, shape: &[Tensor<1>; 6]) -> Result<Conduction> {
        let shaping = self.shaping.as_ref().expect("only a run with a shape has a change of it");
        let (conductances, across) = split_at(shaping.apply(Tensor::cat(shape.to_vec(), 0))?, self.links());
        Ok(Conduction { conductances, across })
    }

    /// The mixing of each link, and what crosses each patch. Fluxes are central unless they are `upwind`.
    pub fn exchanges(&self, coefficients: &Coefficients, upwind: bool) -> (Tensor<1>, Passage) {
        (self.mixing(coefficients, upwind).rates(), self.crossing(coefficients, false).passage())
    }

    pub fn linearise(&self, coefficients: &Coefficients, upwind: bool) -> Linearisation {
        Linearisation {
            mixing: self.mixing(coefficients, upwind).slopes(),
            crossing: self.crossing(coefficients, true),
        }
    }

    /// The change of the [exchanges](Self::exchanges) along a change of some `coefficients`, at which they have a
    /// linearisation.
    pub fn change_of_exchanges(
        &self,
        coefficients: &Coefficients,
        at: &Linearisation,
        change: &Coefficients,
    ) -> (Tensor<1>, Passage) {
        let on_links = OnLinks {
            diffusivities: change.diffusivity.as_ref().map(|diffusivity| self.at_ends(diffusivity)),
            conductances: change.conduction.as_ref().map(|conduction| conduction.conductances.clone()),
            flows: change.flows.clone(),
        };
        let of_size = self.along_normals(change, self.conduction_in(coefficients));
        let of_shape = change.conduction.as_ref().and_then(|shape| self.along_normals(coefficients, shape));
        let on_patches = OnPatches {
            exchange: change.exchange.clone(),
            diffusivity: of_size.into_iter().chain(of_shape).reduce(Add::add),
            partition: change.partition.clone(),
        };
        (at.mixing.along(on_links), self.patches.change(&at.crossing, on_patches))
    }

    /// All the rates, from those that are not linear in the coefficients; or all their changes.
    pub fn rates(&self, coefficients: &Coefficients, mixing: Tensor<1>, exit: Tensor<1>, mut loads: Loads) -> Rates {
        Rates {
            mixing,
            flow: coefficients.flows.clone().map(|flows| padded(flows, self.links())),
            sink: coefficients.decay.iter().cloned().fold(self.network.patches.scatter(exit), Add::add),
            inflows: loads.inflows.pop(),
            supplies: loads.supplies,
        }
    }

    pub fn crossing(&self, coefficients: &Coefficients, with_slopes: bool) -> Crossing {
        let on_patches = OnPatches {
            exchange: coefficients.exchange.clone(),
            diffusivity: self.along_normals(coefficients, self.conduction_in(coefficients)),
            partition: coefficients.partition.clone(),
        };
        self.patches.crossing(on_patches, with_slopes)
    }

    fn mixing(&self, coefficients: &Coefficients, upwind: bool) -> Mixing<'_> {
        Mixing {
            engine: &self.space.engine,
            diffusivities: self.at_ends(&coefficients.diffusivity.clone().unwrap_or_else(|| self.space.uniform(0.0))),
            conductances: self.conduction_in(coefficients).conductances.clone(),
            flows: coefficients.flows.clone().filter(|_| upwind),
        }
    }

    fn conduction_in<'a>(&'a self, coefficients: &'a Coefficients) -> &'a Conduction {
        coefficients.conduction.as_ref().unwrap_or(&self.conduction)
    }

    /// D nᵀA n at each patch.
    fn along_normals(&self, coefficients: &Coefficients, conduction: &Conduction) -> Option<Tensor<1>> {
        let diffusivity = self.network.patches.gather(coefficients.diffusivity.clone()?);
        Some(conduction.across.iter().fold(diffusivity, |diffusivity, across| diffusivity * across.clone()))
    }

    fn at_ends(&self, field: &Tensor<1>) -> [Tensor<1>; 2] {
        self.network.ends.each_ref().map(|end| end.gather(field.clone()))
    }

    fn links(&self) -> usize {
        self.conduction.conductances.dims()[0]
    }
}

impl Coefficients {
    pub fn detach(&self) -> Self {
        let detach = |values: &Option<Tensor<1>>| values.clone().map(Tensor::detach);
        let through_flow = self.exchange.through_flow.clone().map(|both| both.map(Tensor::detach));
        Self {
            diffusivity: detach(&self.diffusivity),
            conduction: None,
            flows: detach(&self.flows),
            decay: detach(&self.decay),
            exchange: Exchange { clearance: detach(&self.exchange.clearance), through_flow },
            partition: detach(&self.partition),
        }
    }
}

/// Of two terms, which have neither a conduction nor κ.
impl Add for Coefficients {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let sum = |a: Option<Tensor<1>>, b| a.into_iter().chain(b).reduce(Add::add);
        let through_flows = self.exchange.through_flow.into_iter().chain(other.exchange.through_flow);
        Self {
            diffusivity: sum(self.diffusivity, other.diffusivity),
            flows: sum(self.flows, other.flows),
            decay: sum(self.decay, other.decay),
            exchange: Exchange {
                clearance: sum(self.exchange.clearance, other.exchange.clearance),
                through_flow: through_flows.reduce(|[a, size_of_a], [b, size_of_b]| [a + b, size_of_a + size_of_b]),
            },
            ..Self::default()
        }
    }
}
