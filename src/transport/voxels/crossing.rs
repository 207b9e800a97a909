//! What crosses each patch of the surface.
//!
//! Tracer diffuses over the depth δ from a cell's node to Γ and is cleared there, in series. So γ acts on the node as
//! γ / (1 + γδ/D). For a node outside, where δ is negative, γ (1 − γδ/D) is the same to second order and stays finite.

use std::ops::Add;

use burn::tensor::Tensor;

use crate::geometry::cells::Patch;
use crate::ops::Engine;
use crate::transport::exchange::Exchange;

/// What never changes of the patches.
#[derive(Debug)]
pub(super) struct Patches {
    pub areas: Tensor<1>,
    /// The depth of each node that lies inside, and the height of each that does not.
    depths: Tensor<1>,
    heights: Tensor<1>,
    /// 0 where the surroundings are imposed, as if γ were infinite and κ were 1; and else 1.
    is_membrane: Tensor<1>,
    tiny: f64,
}

/// What the crossing depends on, at each patch; or the changes of that. What is absent is zero, but κ itself is 1.
#[derive(Clone, Debug)]
pub(super) struct OnPatches {
    pub exchange: Exchange,
    /// Along the normal.
    pub diffusivity: Option<Tensor<1>>,
    pub partition: Option<Tensor<1>>,
}

/// The exchange between each node and the surroundings.
#[derive(Clone, Debug)]
pub(super) struct Crossing {
    /// γ, what it amounts to at the node, and the slopes of that by γ and by D.
    clearance: Tensor<1>,
    effective: Tensor<1>,
    slopes: Option<[Tensor<1>; 2]>,
    through_flow: Option<[Tensor<1>; 2]>,
    areas: Tensor<1>,
    /// κ times the area.
    partitioned: Tensor<1>,
}

/// In mm³/min: the multiple of c that leaves, and that of c_out that enters; or their changes.
pub(super) struct Passage {
    pub exit: Tensor<1>,
    pub entry: Tensor<1>,
}

impl Patches {
    pub fn new(engine: &Engine, patches: &[Patch]) -> Self {
        let of_each = |value: fn(&Patch) -> f64| engine.tensor(Vec::from_iter(patches.iter().map(value)));
        Self {
            areas: of_each(|patch| patch.area),
            depths: of_each(|patch| patch.depth.max(0.0)),
            heights: of_each(|patch| (-patch.depth).max(0.0)),
            is_membrane: of_each(|patch| f64::from(!patch.is_imposed)),
            tiny: engine.tiny(),
        }
    }

    /// Only one `with_slopes` has a [change](Self::change).
    pub fn crossing(&self, OnPatches { exchange, diffusivity, partition }: OnPatches, with_slopes: bool) -> Crossing {
        let Self { areas, depths, heights, is_membrane, tiny } = self;
        let or_zero = |values: Option<Tensor<1>>| values.unwrap_or_else(|| areas.zeros_like());
        let is_imposed = -is_membrane.clone() + 1.0;
        let clearance = or_zero(exchange.clearance) * is_membrane.clone();
        let rate = clearance.clone() + is_imposed.clone();
        let diffusivity = or_zero(diffusivity) + *tiny;
        let above = diffusivity.clone() + rate.clone() * heights.clone();
        let below = diffusivity * is_membrane.clone() + rate.clone() * depths.clone();
        let effective = rate.clone() * above.clone() / below.clone();
        let slopes = with_slopes.then(|| {
            let by_clearance = above + rate.clone() * heights.clone() - effective.clone() * depths.clone();
            [by_clearance * is_membrane.clone(), rate - effective.clone() * is_membrane.clone()]
                .map(|slope| slope / below.clone())
        });
        let partition = partition.map(|partition| partition * is_membrane.clone() + is_imposed);
        Crossing {
            clearance,
            effective,
            slopes,
            through_flow: exchange.through_flow,
            areas: areas.clone(),
            partitioned: partition.into_iter().fold(areas.clone(), |areas, partition| partition * areas),
        }
    }

    /// The change of a crossing's [passage](Crossing::passage) along these changes.
    pub fn change(&self, at: &Crossing, OnPatches { exchange, diffusivity, partition }: OnPatches) -> Passage {
        let slopes = at.slopes.clone().expect("a crossing with slopes");
        let terms =
            slopes.into_iter().zip([exchange.clearance, diffusivity]).filter_map(|(by, change)| Some(by * change?));
        let effective = terms.reduce(Add::add).unwrap_or_else(|| self.areas.zeros_like());
        let Passage { exit, entry } =
            Crossing { effective, through_flow: exchange.through_flow, ..at.clone() }.passage();
        let of_partition = partition.map(|change| {
            Crossing { partitioned: change * self.is_membrane.clone() * self.areas.clone(), ..at.clone() }
                .passage()
                .entry
        });
        Passage { exit, entry: of_partition.into_iter().fold(entry, Add::add) }
    }
}

impl Crossing {
    pub fn passage(&self) -> Passage {
        let exchange = Exchange { clearance: Some(self.effective.clone()), through_flow: self.through_flow.clone() };
        let [outward, inward] = [exchange.outward(), exchange.inward()].map(|rate| rate.expect("it has a clearance"));
        Passage { exit: outward * self.areas.clone(), entry: inward * self.partitioned.clone() }
    }

    /// The part of the exit that is clearance.
    pub fn cleared(&self) -> Tensor<1> {
        self.effective.clone() * self.areas.clone()
    }

    /// The multiple of c_out that enters and is cleared again before it reaches the node. Both gross fluxes have it, and
    /// the net has none.
    pub fn returned(&self) -> Tensor<1> {
        (self.clearance.clone() - self.effective.clone()) * self.partitioned.clone()
    }
}
