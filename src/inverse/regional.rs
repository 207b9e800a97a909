//! Fields with one value in each region.

use burn::tensor::Tensor;

use super::{Basis, Expansion, Mode, Smoothness};
use crate::field::AnyField;
use crate::ops::{FieldSpace, Places};

/// The modes of such a field: a level that all regions share, and then each region's departure from it.
#[derive(Debug)]
pub(crate) struct Regional {
    regions: usize,
    within: Mixing,
    on_surface: Mixing,
}

/// How much of a region's value a coefficient takes.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    pub coefficient: usize,
    pub region: usize,
    pub weight: f64,
}

/// A list of shares.
#[derive(Debug)]
struct Mixing {
    modes: Places,
    weights: Tensor<1>,
    coefficients: Places,
}

impl Regional {
    /// From the shares for fields within Ω, and for those on Γ.
    pub fn new(space: &FieldSpace, regions: usize, within: &[Share], on_surface: &[Share]) -> Self {
        let [within, on_surface] = [within, on_surface].map(|shares| Mixing {
            modes: Places::new(&space.engine, shares.iter().map(|share| share.region), regions),
            weights: space.tensor(Vec::from_iter(shares.iter().map(|share| share.weight))),
            coefficients: Places::new(&space.engine, shares.iter().map(|share| share.coefficient), space.size),
        });
        Self { regions, within, on_surface }
    }

    pub(super) fn regions(&self) -> usize {
        self.regions
    }

    /// The coefficients of a field with these values in the regions.
    pub(super) fn departures(&self, values: Tensor<1>, field: &AnyField) -> Tensor<1> {
        let Mixing { modes, weights, coefficients } =
            if field.is_on_surface() { &self.on_surface } else { &self.within };
        coefficients.scatter(modes.gather(values) * weights.clone())
    }
}

impl Expansion for Regional {
    fn synthesise(&self, amplitudes: Tensor<1>, field: &AnyField) -> Tensor<1> {
        self.departures(amplitudes.clone().narrow(0, 1, self.regions), field) + amplitudes.narrow(0, 0, 1)
    }

    fn modes(&self) -> Vec<Mode> {
        let mode = |place: usize| Mode {
            name: [place, 0, 0],
            band: place,
            wavenumber_squared: f64::from(place > 0),
            share: if place > 0 { 1.0 / self.regions as f64 } else { 1.0 },
        };
        (0..=self.regions).map(mode).collect()
    }

    /// Regions are independent, so the length has no say.
    fn deviations(&self, smoothness: Smoothness) -> Vec<f64> {
        vec![smoothness.deviation; 1 + self.regions]
    }

    fn basis(&self) -> Basis {
        Basis::Regions
    }
}
