//! The rate at which each link mixes the tracer of its two cells.

use std::ops::Add;

use burn::tensor::Tensor;

use crate::ops::Engine;

/// What that rate depends on, for each link; or the changes of that, or the rate's slopes by it.
#[derive(Clone, Debug)]
pub(super) struct OnLinks {
    /// D in the first cell and in the second.
    pub diffusivities: Option<[Tensor<1>; 2]>,
    pub conductances: Option<Tensor<1>>,
    /// Only for the links through faces, which come first; and only if the flux is to be upwind.
    pub flows: Option<Tensor<1>>,
}

/// The arguments of the rate itself, of which only the flows may be absent.
pub(super) struct Mixing<'a> {
    pub engine: &'a Engine,
    pub diffusivities: [Tensor<1>; 2],
    pub conductances: Tensor<1>,
    pub flows: Option<Tensor<1>>,
}

impl Mixing<'_> {
    /// The two halves of a link conduct in series, which keeps the border of a region sharp. Where a flow would carry
    /// more than twice what diffuses, central fluxes would wiggle. So the mixing is a smooth maximum of the two: it adds
    /// 1.5% at a cell's Péclet number of 1, and becomes upwinding beyond 2.
    pub fn rates(&self) -> Tensor<1> {
        let diffusive = self.mean_diffusivity() * self.conductances.clone();
        let Some(flows) = &self.flows else { return diffusive };
        let (of_faces, of_longer) = split_at(diffusive, flows.dims()[0]);
        joined(self.engine.smooth_maximum(of_faces, flows.clone() * 0.5), of_longer)
    }

    /// In tensor operations, so that they are on the tape if the arguments are.
    pub fn slopes(&self) -> OnLinks {
        let [first, second] = self.diffusivities.clone();
        let sum = first.clone() + second.clone() + self.engine.tiny();
        let mean = self.mean_diffusivity();
        let mut by_diffusive = mean.ones_like();
        let by_flows = self.flows.clone().map(|flows| {
            let (diffusive, of_longer) = split_at(mean.clone() * self.conductances.clone(), flows.dims()[0]);
            let maximum = self.engine.smooth_maximum(diffusive.clone(), flows.clone() * 0.5);
            by_diffusive = joined(cube(diffusive / maximum.clone()), of_longer.map(|longer| longer.ones_like()));
            cube(flows * 0.5 / maximum) * 0.5
        });
        let by_mean = by_diffusive.clone() * self.conductances.clone() * 2.0;
        OnLinks {
            diffusivities: Some([second, first].map(|other| (other / sum.clone()).square() * by_mean.clone())),
            conductances: Some(by_diffusive * mean),
            flows: by_flows,
        }
    }

    fn mean_diffusivity(&self) -> Tensor<1> {
        let [first, second] = self.diffusivities.clone();
        self.engine.harmonic_mean(first, second)
    }
}

impl OnLinks {
    /// The change of the rates along these changes, if they have these slopes.
    pub fn along(&self, changes: Self) -> Tensor<1> {
        let by_conductances = self.conductances.clone().expect("the rates depend on them");
        let count = by_conductances.dims()[0];
        let of_diffusivities = self.diffusivities.iter().flatten().zip(changes.diffusivities.into_iter().flatten());
        let of_flows = self.flows.clone().zip(changes.flows).map(|(slope, change)| padded(slope * change, count));
        let of_shape = changes.conductances.map(|change| by_conductances.clone() * change);
        let terms = of_diffusivities.map(|(slope, change)| slope.clone() * change).chain(of_flows).chain(of_shape);
        terms.reduce(Add::add).unwrap_or_else(|| by_conductances.zeros_like())
    }
}

/// With zeros up to this count.
pub(super) fn padded(values: Tensor<1>, count: usize) -> Tensor<1> {
    let missing = count - values.dims()[0];
    let zeros = (missing > 0).then(|| Tensor::zeros([missing], (&values.device(), values.dtype())));
    joined(values, zeros)
}

/// The first so many values, and the rest if there is any.
pub(super) fn split_at(values: Tensor<1>, count: usize) -> (Tensor<1>, Option<Tensor<1>>) {
    match values.dims()[0] - count {
        0 => (values, None),
        rest => (values.clone().narrow(0, 0, count), Some(values.narrow(0, count, rest))),
    }
}

fn joined(first: Tensor<1>, rest: Option<Tensor<1>>) -> Tensor<1> {
    rest.into_iter().fold(first, |first, rest| Tensor::cat(vec![first, rest], 0))
}

fn cube(values: Tensor<1>) -> Tensor<1> {
    values.clone().square() * values
}
