//! The fluid's concentration f, from what the voxels around the tissue show and the fields that they leave open.
//!
//! If the signal saturates, those voxels show v = E(f) / a, where a is unknown because the fluid may be a film that is thinner
//! than they are. In place of a, the unknown is the factor A = f / v at the peak of v. Then
//!
//! ```text
//! f = A v / (1 + A s (peak − v)),
//! ```
//!
//! which has no pole for any A. The tissue follows κ f, and so shows both κ A and, by the shape of its course in time, A s.
//! That course is open too: f is multiplied by 1 + Σ w (b − 1), with a field b and a parabola w in time for each [`Swell`].

use std::ops::Add;

use burn::tensor::Tensor;

use super::saturation::LEAST_HEADROOM;
use super::{Echo, Saturation, Swell};
use crate::ops::Places;
use crate::transport::{Conditions, Fields, Surroundings, TimeCourse};

/// What the voxels around the tissue show, on a discretisation.
#[derive(Clone, Debug)]
pub(crate) struct MeasuredFluid {
    course: TimeCourse,
    /// One, but zero where the tissue's own signal is imposed. That has A = 1, and a peak of zero.
    is_fluid: Tensor<1>,
    /// For each frame: how far it lies below its peak, times the fluid's s over the tissue's.
    shortfalls: Vec<Tensor<1>>,
    swells: Vec<Swell>,
    /// If all these have a value for each patch of Γ.
    patches: Option<Places>,
}

/// The derivatives of each frame of the surroundings.
#[derive(Debug)]
pub(super) struct FluidSlopes {
    /// By its factor 1 + Σ w (b − 1).
    by_shape: Vec<Tensor<1>>,
    /// By A and by s, if the signal saturates.
    by_echo: Vec<[Tensor<1>; 2]>,
}

impl MeasuredFluid {
    /// What was `seen` lies on the `patches`, if there are any. `of_fluid` is the fluid's s over the tissue's.
    pub fn new(
        (seen, patches): (&Surroundings, Option<Places>),
        [peak, is_fluid]: [Tensor<1>; 2],
        of_fluid: f64,
        swells: &[Swell],
    ) -> Self {
        let [peak, is_fluid] = [peak, is_fluid].map(|field| on(&patches, field));
        let course = seen.0.linear_in_frames();
        let shortfall = |frame: &Tensor<1>| {
            let below_peak = (peak.clone() - frame.clone()).clamp_min(0.0) * of_fluid;
            below_peak * is_fluid.clone() + frame.clone() * (is_fluid.clone() - 1.0)
        };
        let shortfalls = course.frames.iter().map(shortfall).collect();
        Self { shortfalls, course, is_fluid, swells: swells.into(), patches }
    }

    fn surroundings(&self, fields: &Fields) -> Surroundings {
        Surroundings(self.course.through(self.shaped(self.unsaturated(fields), fields)))
    }

    pub(super) fn slopes(&self, fields: &Fields) -> FluidSlopes {
        let by_shape = self.unsaturated(fields);
        let by_echo = Echo::of(fields).map_or(Vec::new(), |echo| {
            let factor = self.factor(&echo);
            let bend = factor.clone() * on(&self.patches, echo.curvature);
            let by_logarithm = self.is_fluid.clone() / factor.clone();
            let of_frame = |(frame, shortfall): (Tensor<1>, &Tensor<1>)| {
                let damped = frame / headroom(shortfall, &bend);
                [damped.clone() * by_logarithm.clone(), -damped * shortfall.clone() * factor.clone()]
            };
            self.shaped(by_shape.clone(), fields).into_iter().zip(&self.shortfalls).map(of_frame).collect()
        });
        FluidSlopes { by_shape, by_echo }
    }

    /// The change of each frame along a `change` of the fields.
    pub(super) fn change(&self, FluidSlopes { by_shape, by_echo }: &FluidSlopes, change: &Fields) -> Vec<Tensor<1>> {
        let of_echo = [Saturation::FACTOR, Saturation::CURVATURE].map(|key| self.own(change, key));
        let of_frame = |(n, of_shape): (usize, Option<Tensor<1>>)| {
            let pairs = by_echo.get(n).into_iter().flatten().zip(of_echo.clone()).chain([(&by_shape[n], of_shape)]);
            let terms = pairs.filter_map(|(slope, change)| Some(change? * slope.clone()));
            terms.reduce(Add::add).unwrap_or_else(|| self.is_fluid.zeros_like())
        };
        self.swollen(change, 0.0).into_iter().enumerate().map(of_frame).collect()
    }

    fn unsaturated(&self, fields: &Fields) -> Vec<Tensor<1>> {
        let Some(echo) = Echo::of(fields) else { return self.course.frames.clone() };
        let factor = self.factor(&echo);
        let bend = factor.clone() * on(&self.patches, echo.curvature);
        let frames = self.course.frames.iter().cloned().zip(&self.shortfalls);
        frames.map(|(seen, shortfall)| seen * factor.clone() / headroom(shortfall, &bend)).collect()
    }

    fn shaped(&self, frames: Vec<Tensor<1>>, fields: &Fields) -> Vec<Tensor<1>> {
        let shaped = |(frame, swollen): (Tensor<1>, Option<Tensor<1>>)| {
            swollen.into_iter().fold(frame, |frame, swollen| frame * (swollen + 1.0))
        };
        frames.into_iter().zip(self.swollen(fields, 1.0)).map(shaped).collect()
    }

    /// Σ w (b − `centre`) at each frame on which a swell acts.
    fn swollen(&self, fields: &Fields, centre: f64) -> Vec<Option<Tensor<1>>> {
        let height = |swell: &Swell| Some((self.own(fields, &swell.key())? - centre) * self.is_fluid.clone());
        let heights = Vec::from_iter(self.swells.iter().map(height));
        let at = |&time: &f64| {
            let terms = self.swells.iter().zip(&heights);
            terms.filter_map(|(swell, height)| Some(height.clone()? * swell.parabola(time)?)).reduce(Add::add)
        };
        self.course.times().iter().map(at).collect()
    }

    fn factor(&self, echo: &Echo) -> Tensor<1> {
        (on(&self.patches, echo.factor.clone()) - 1.0) * self.is_fluid.clone() + 1.0
    }

    fn own(&self, fields: &Fields, key: &str) -> Option<Tensor<1>> {
        Some(on(&self.patches, fields.own(key).ok()?))
    }
}

fn on(patches: &Option<Places>, field: Tensor<1>) -> Tensor<1> {
    patches.iter().fold(field, |field, patches| patches.gather(field))
}

fn headroom(shortfall: &Tensor<1>, bend: &Tensor<1>) -> Tensor<1> {
    (shortfall.clone() * bend.clone() + 1.0).clamp_min(LEAST_HEADROOM)
}

/// Conditions in terms of the concentration under some fields, from those that were `seen`. Surroundings that were given, and
/// so are no measured `fluid`, are a concentration already.
pub(crate) fn concentrations(seen: &Conditions, fluid: Option<&MeasuredFluid>, fields: &Fields) -> Conditions {
    Conditions {
        initial: Echo::of(fields).iter().fold(seen.initial.clone(), |signal, echo| echo.concentration(signal)),
        surroundings: fluid.map(|fluid| fluid.surroundings(fields)).or_else(|| seen.surroundings.clone()),
        ..seen.clone()
    }
}
