//! A signal that saturates, and a fluid of which each voxel holds only a share.
//!
//! A T1-weighted signal rises with the concentration c as E(c) = c / (1 + s c), once it is scaled to a slope of one. The
//! voxels around a brain show v = E(f) / a of the fluid's concentration f, where a is unknown because the fluid may be a
//! film that is thinner than they are. In place of a, the unknown is the factor A = f / v at the peak of v. Then
//!
//! ```text
//! f = A v / (1 + A s (peak − v)),
//! ```
//!
//! which has no pole for any A. The tissue follows κ f, and so shows both κ A and, by the shape of its course in time, A s.

use burn::tensor::Tensor;

use super::{Extent, OwnField};
use crate::transport::{Change, Conditions, Fields, Surroundings};

/// A starts from a film that fills half a voxel. Its level is all but free, and a film's thickness varies about twofold.
const FIRST_FACTOR: f64 = 2.0;
const FACTOR_DEVIATIONS: [f64; 2] = [1.5, 0.6];

/// An initial signal counts as no nearer to the greatest that there can be than this share of it.
const LEAST_HEADROOM: f64 = 0.1;

/// The prior of s.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Saturation {
    /// Per unit of the images.
    pub guess: f64,
    /// That of its logarithm.
    pub deviation: f64,
    /// The fluid's over the tissue's, since their T1 differ.
    pub of_fluid: f64,
}

/// What the voxels around the tissue show, on a discretisation.
#[derive(Clone, Debug)]
pub(crate) struct FluidSignal {
    course: Surroundings,
    /// For each of its frames: how far it lies below its peak, times the fluid's s over the tissue's.
    shortfalls: Vec<Tensor<1>>,
}

/// The two fields, or their changes.
#[derive(Clone, Debug)]
pub(crate) struct Echo {
    curvature: Tensor<1>,
    factor: Tensor<1>,
}

impl Saturation {
    pub const CURVATURE: &str = "saturation";
    pub const FACTOR: &str = "fluid_factor";

    pub(super) fn fields(self) -> [OwnField; 2] {
        [
            OwnField::positive(Self::CURVATURE, "per unit of the images", self.guess)
                .titled("Saturation of the signal")
                .with_extent(Extent::Uniform)
                .with_deviations(self.deviation, self.deviation),
            OwnField::positive(Self::FACTOR, "", FIRST_FACTOR)
                .titled("Fluid's peak over that of its voxels")
                .with_extent(Extent::Surface)
                .with_deviations(FACTOR_DEVIATIONS[0], FACTOR_DEVIATIONS[1]),
        ]
    }
}

impl FluidSignal {
    pub fn new(course: &Surroundings, peak: &Tensor<1>, saturation: Saturation) -> Self {
        let course = course.0.linear_in_frames();
        let shortfalls = course
            .frames
            .iter()
            .map(|frame| (peak.clone() - frame.clone()).clamp_min(0.0) * saturation.of_fluid)
            .collect();
        Self { course: Surroundings(course), shortfalls }
    }

    /// Each frame with its shortfall.
    fn frames(&self) -> impl Iterator<Item = (Tensor<1>, Tensor<1>)> {
        self.course.0.frames.iter().cloned().zip(self.shortfalls.iter().cloned())
    }
}

impl Echo {
    /// `None` unless the signal saturates.
    pub fn of(fields: &Fields) -> Option<Self> {
        let own = |key: &str| fields.own(key).ok();
        Some(Self { curvature: own(Saturation::CURVATURE)?, factor: own(Saturation::FACTOR)? })
    }

    /// E(c).
    pub fn signal(&self, state: Tensor<1>) -> Tensor<1> {
        state.clone() / (state * self.curvature.clone() + 1.0)
    }

    /// Conditions in terms of the concentration, from those in terms of the signal. Surroundings that were given, and so are
    /// no `fluid` signal, are a concentration already.
    pub fn conditions(&self, seen: &Conditions, fluid: Option<&FluidSignal>) -> Conditions {
        let bend = self.factor.clone() * self.curvature.clone();
        let concentration =
            |(seen, shortfall): (Tensor<1>, Tensor<1>)| seen * self.factor.clone() / (shortfall * bend.clone() + 1.0);
        let around =
            fluid.map(|fluid| Surroundings(fluid.course.0.through(fluid.frames().map(concentration).collect())));
        let headroom = (-seen.initial.clone() * self.curvature.clone() + 1.0).clamp_min(LEAST_HEADROOM);
        Conditions {
            initial: seen.initial.clone() / headroom,
            surroundings: around.or_else(|| seen.surroundings.clone()),
            ..seen.clone()
        }
    }

    /// The change of those conditions along a `change` of the fields, of a run from this `initial` state.
    pub(super) fn change_of_conditions(
        &self,
        change: &Change,
        initial: Tensor<1>,
        fluid: Option<&FluidSignal>,
    ) -> Change {
        let Self { curvature, factor } = self.change(&change.fields);
        let bend = self.factor.clone() * self.curvature.clone();
        let of_bend = curvature.clone() * self.factor.clone().square();
        let of_frame = |(seen, shortfall): (Tensor<1>, Tensor<1>)| {
            seen * (factor.clone() - shortfall.clone() * of_bend.clone()) / (shortfall * bend.clone() + 1.0).square()
        };
        Change {
            initial: Some(initial.square() * curvature),
            surroundings: fluid.map(|fluid| fluid.frames().map(of_frame).collect()),
            ..change.clone()
        }
    }

    /// That of the signal of each state, along their `changes` and that of the `fields`.
    pub(super) fn change_of_signals(
        &self,
        states: &[Tensor<1>],
        changes: Vec<Tensor<1>>,
        fields: &Fields,
    ) -> Vec<Tensor<1>> {
        let curvature = self.change(fields).curvature;
        let of_frame = |(state, change): (&Tensor<1>, Tensor<1>)| {
            (change - state.clone().square() * curvature.clone())
                / (state.clone() * self.curvature.clone() + 1.0).square()
        };
        states.iter().zip(changes).map(of_frame).collect()
    }

    fn change(&self, fields: &Fields) -> Self {
        let own = |key: &str| fields.own(key).unwrap_or_else(|_| self.factor.zeros_like());
        Self { curvature: own(Saturation::CURVATURE), factor: own(Saturation::FACTOR) }
    }
}
