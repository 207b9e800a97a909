//! From the terms of the equation to the rates at which cells exchange tracer.

use std::ops::Add;
use std::sync::Arc;

use burn::tensor::Tensor;

use crate::Result;
use crate::geometry::cells::{CutCells, Patch};
use crate::math::{Symmetric, dot};
use crate::ops::voxels::{Network, Rates};
use crate::ops::{Counter, FieldSpace, Slopes};
use crate::transport::exchange::Exchange;
use crate::transport::terms::Terms;

/// The links of the cells for one shape of the diffusion tensor, with all that is constant in their rates.
#[derive(Debug)]
pub(super) struct Assembly {
    space: FieldSpace,
    pub network: Arc<Network>,
    /// For each link.
    pub conductances: Tensor<1>,
    volumes: Tensor<1>,
    /// For each patch: its area, and its cell's depth over the shape's value along the normal.
    pub areas: Tensor<1>,
    depths: Tensor<1>,
}

/// The coefficient of each term, or its change.
#[derive(Clone, Debug, Default)]
pub(super) struct Coefficients {
    diffusivity: Option<Tensor<1>>,
    /// Through each face.
    flows: Option<Tensor<1>>,
    pub decay: Option<Tensor<1>>,
    pub supply: Option<Tensor<1>>,
    /// On the patches.
    pub exchange: Exchange,
}

/// The derivatives of the rates that are not linear in the coefficients.
#[derive(Debug)]
pub(super) struct Linearisation {
    mixing: Slopes,
    has_flow: bool,
    exit: Slopes,
    entry: Slopes,
}

/// What crosses each patch, in mm³/min, as multiples of c and of c_out.
pub(super) struct Crossing {
    pub exit: Tensor<1>,
    pub entry: Tensor<1>,
    /// The part of the exit that is clearance.
    pub cleared: Tensor<1>,
    /// What enters and is cleared again before it reaches the centroid. Both gross fluxes have it, and the net has none.
    pub returned: Tensor<1>,
}

impl Terms for Assembly {
    type Form = Coefficients;
    type Velocity = Tensor<1>;

    /// The links already have the shape.
    fn diffusion(&self, diffusivity: Tensor<1>, _: Option<&[Tensor<1>; 6]>) -> Result<Coefficients> {
        Ok(Coefficients { diffusivity: Some(diffusivity), ..Coefficients::default() })
    }

    fn advection(&self, flows: &Tensor<1>) -> Coefficients {
        let longer_links = self.conductances.dims()[0] - flows.dims()[0];
        let padded = || Tensor::cat(vec![flows.clone(), self.space.tensor(vec![0.0; longer_links])], 0);
        Coefficients { flows: Some(if longer_links > 0 { padded() } else { flows.clone() }), ..Coefficients::default() }
    }

    fn exchange(&self, exchange: &Exchange) -> Result<Coefficients> {
        Ok(Coefficients { exchange: exchange.clone(), ..Coefficients::default() })
    }

    fn decay(&self, rate: Tensor<1>) -> Result<Coefficients> {
        Ok(Coefficients { decay: Some(rate * self.volumes.clone()), ..Coefficients::default() })
    }
}

impl Assembly {
    /// Without `shapes`, diffusion is the same in all directions.
    pub fn new(space: &FieldSpace, cells: &Arc<CutCells>, shapes: Option<&[Symmetric]>, work: &Arc<Counter>) -> Self {
        let links = shapes.map_or_else(|| cells.links(), |shapes| cells.links_along(shapes));
        let depth = |&Patch { cell, normal, depth, .. }: &Patch| {
            let across = shapes.map(|shapes| shapes[cell].between(normal, normal) / dot(&normal, &normal));
            depth / across.filter(|across| across.is_normal()).unwrap_or(1.0)
        };
        Self {
            space: space.clone(),
            network: Arc::new(Network::new(&space.engine, cells, &links, work)),
            conductances: space.tensor(Vec::from_iter(links.iter().map(|link| link.conductance))),
            volumes: space.tensor(&cells.volumes[..]),
            areas: space.tensor(Vec::from_iter(cells.patches.iter().map(|patch| patch.area))),
            depths: space.tensor(Vec::from_iter(cells.patches.iter().map(depth))),
        }
    }

    /// The load of a source.
    pub fn supply(&self, source: Option<Tensor<1>>) -> Coefficients {
        Coefficients { supply: source.map(|source| source * self.volumes.clone()), ..Coefficients::default() }
    }

    /// `partition` is κ in each cell.
    pub fn rates(&self, coefficients: &Coefficients, partition: &Option<Tensor<1>>) -> Rates {
        let Crossing { exit, entry, .. } = self.crossing(coefficients, partition);
        self.with_linear_parts(coefficients, self.mixing(&self.on_links(coefficients, false)), exit, entry)
    }

    pub fn crossing(&self, coefficients: &Coefficients, partition: &Option<Tensor<1>>) -> Crossing {
        self.through_patches(&self.on_patches(coefficients, partition, 1.0))
    }

    pub fn linearise(&self, coefficients: &Coefficients, partition: &Option<Tensor<1>>) -> Linearisation {
        let on_patches = self.on_patches(coefficients, partition, 1.0);
        Linearisation {
            mixing: Slopes::new(|arguments| self.mixing(arguments), &self.on_links(coefficients, false)),
            has_flow: coefficients.flows.is_some(),
            exit: Slopes::new(|arguments| self.through_patches(arguments).exit, &on_patches),
            entry: Slopes::new(|arguments| self.through_patches(arguments).entry, &on_patches),
        }
    }

    /// The change of the rates along changes of the coefficients and of κ.
    pub fn change_of_rates(&self, at: &Linearisation, change: &Coefficients, partition: &Option<Tensor<1>>) -> Rates {
        let on_patches = self.on_patches(change, partition, 0.0);
        let mixing = at.mixing.along(&self.on_links(change, at.has_flow));
        self.with_linear_parts(change, mixing, at.exit.along(&on_patches), at.entry.along(&on_patches))
    }

    /// From D on both sides of each link, and its flow if there is one.
    ///
    /// The two halves of a link conduct in series, which keeps the border of a region sharp. Where a flow would carry
    /// more than twice what diffuses, central fluxes would wiggle. So the mixing is a smooth maximum of the two: it adds
    /// 1.5% at a cell's Péclet number of 1, and becomes upwinding beyond 2.
    fn mixing(&self, arguments: &[Tensor<1>]) -> Tensor<1> {
        let engine = &self.space.engine;
        let diffusive = engine.harmonic_mean(arguments[0].clone(), arguments[1].clone()) * self.conductances.clone();
        arguments
            .get(2)
            .into_iter()
            .fold(diffusive, |diffusive, flows| engine.smooth_maximum(diffusive, flows.clone() * 0.5))
    }

    /// From γ, g, |g|, D and κ at each patch. Tracer diffuses from the centroid to Γ and is cleared there, in series.
    fn through_patches(&self, arguments: &[Tensor<1>]) -> Crossing {
        let [clearance, flow, size, diffusivity, partition] = [0, 1, 2, 3, 4].map(|place| arguments[place].clone());
        let diffusivity = diffusivity + self.space.engine.tiny();
        let effective =
            clearance.clone() * diffusivity.clone() / (diffusivity + clearance.clone() * self.depths.clone());
        let exchange = Exchange { clearance: Some(effective.clone()), through_flow: Some([flow, size]) };
        let [outward, inward] = [exchange.outward(), exchange.inward()].map(|rate| rate.expect("it has a clearance"));
        let partitioned = partition * self.areas.clone();
        Crossing {
            exit: outward * self.areas.clone(),
            entry: inward * partitioned.clone(),
            cleared: effective.clone() * self.areas.clone(),
            returned: (clearance - effective) * partitioned,
        }
    }

    /// The arguments of [`mixing`](Self::mixing). The flow is among them if there is one, or if it `is_needed`.
    fn on_links(&self, coefficients: &Coefficients, is_needed: bool) -> Vec<Tensor<1>> {
        let diffusivity = coefficients.diffusivity.clone().unwrap_or_else(|| self.space.uniform(0.0));
        let flows = coefficients.flows.clone().or_else(|| is_needed.then(|| self.conductances.zeros_like()));
        self.network.ends.iter().map(|end| end.gather(diffusivity.clone())).chain(flows).collect()
    }

    /// The arguments of [`through_patches`](Self::through_patches), with this value for an absent κ.
    fn on_patches(&self, coefficients: &Coefficients, partition: &Option<Tensor<1>>, absent: f64) -> Vec<Tensor<1>> {
        let Coefficients { diffusivity, exchange, .. } = coefficients;
        let [flow, size] = exchange.through_flow.clone().map_or([None, None], |both| both.map(Some));
        let [diffusivity, partition] =
            [diffusivity, partition].map(|field| field.clone().map(|field| self.network.patches.gather(field)));
        let zero_if_absent = [exchange.clearance.clone(), flow, size, diffusivity]
            .map(|values| values.unwrap_or_else(|| self.areas.zeros_like()));
        zero_if_absent.into_iter().chain([partition.unwrap_or_else(|| self.areas.full_like(absent))]).collect()
    }

    fn with_linear_parts(
        &self,
        coefficients: &Coefficients,
        mixing: Tensor<1>,
        exit: Tensor<1>,
        entry: Tensor<1>,
    ) -> Rates {
        let sink = coefficients.decay.iter().fold(self.network.patches.scatter(exit), |sum, decay| sum + decay.clone());
        Rates { mixing, flow: coefficients.flows.clone(), sink, entry, supply: coefficients.supply.clone() }
    }
}

impl Coefficients {
    pub fn detach(&self) -> Self {
        let detach = |values: &Option<Tensor<1>>| values.clone().map(Tensor::detach);
        let through_flow = self.exchange.through_flow.clone().map(|both| both.map(Tensor::detach));
        Self {
            diffusivity: detach(&self.diffusivity),
            flows: detach(&self.flows),
            decay: detach(&self.decay),
            supply: detach(&self.supply),
            exchange: Exchange { clearance: detach(&self.exchange.clearance), through_flow },
        }
    }
}

impl Add for Coefficients {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let sum = |a: Option<Tensor<1>>, b| a.into_iter().chain(b).reduce(Add::add);
        let through_flows = self.exchange.through_flow.into_iter().chain(other.exchange.through_flow);
        Self {
            diffusivity: sum(self.diffusivity, other.diffusivity),
            flows: sum(self.flows, other.flows),
            decay: sum(self.decay, other.decay),
            supply: sum(self.supply, other.supply),
            exchange: Exchange {
                clearance: sum(self.exchange.clearance, other.exchange.clearance),
                through_flow: through_flows.reduce(|[a, size_of_a], [b, size_of_b]| [a + b, size_of_a + size_of_b]),
            },
        }
    }
}
