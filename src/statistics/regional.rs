//! Intervals for the mean of each quantity in each region, from changes of the fields.

use std::collections::HashMap;

use crate::anatomy::Regions;
use crate::discretization::Maps;
use crate::estimation::Regime;
use crate::field::{AnyField, Field};
use crate::inverse::Unknowns;

/// A 90% interval reaches this many deviations to each side.
const REACH: f64 = 1.645;

/// What the data leave open of a flow is known only through its prior's deviation, and that to about this share.
const DOUBT_OF_PRIOR: f64 = 0.2;

/// What has a mean in each region.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Quantity {
    Size(AnyField),
    /// γκ.
    Influx,
}

impl Quantity {
    /// In each region.
    pub fn means(&self, maps: &Maps, regions: &Regions) -> Vec<f64> {
        match self {
            Self::Size(field) => regions.means(field, &maps.size(field)),
            Self::Influx => {
                let products =
                    maps.clearance.iter().zip(&maps.partition).map(|(clearance, partition)| clearance * partition);
                regions.means(&Field::Clearance.into(), &Vec::from_iter(products))
            }
        }
    }

    /// How many fields it is the product of. The surface's place shifts them alike.
    fn factors(&self) -> f64 {
        if *self == Self::Influx { 2.0 } else { 1.0 }
    }

    /// The prior's deviation of its logarithm, and what it stays below.
    fn limits(&self, unknowns: &Unknowns) -> [f64; 2] {
        match self {
            Self::Size(field) => [unknowns.deviation_at_point(field), unknowns.ceiling(field)],
            Self::Influx => {
                let free = [Field::Clearance, Field::Partition].map(|field| unknowns.deviation_at_point(&field.into()));
                [
                    free.into_iter()
                        .filter(|deviation| deviation.is_finite())
                        .reduce(f64::hypot)
                        .unwrap_or(f64::INFINITY),
                    f64::INFINITY,
                ]
            }
        }
    }

    fn is_flow(&self) -> bool {
        matches!(self, Self::Size(field) if field.is_flow())
    }

    fn may_vanish(&self) -> bool {
        matches!(self, Self::Size(field) if field.may_vanish())
    }

    /// Whether its mean may have either sign, so that its errors are differences and not factors.
    fn is_signed(&self) -> bool {
        matches!(self, Self::Size(field) if !field.is_positive() && !field.is_flow())
    }
}

/// How far a mean could be off.
#[derive(Clone, Copy)]
pub(crate) struct Interval {
    /// The ends of its 90% interval, as multiples of it.
    pub ends: [f64; 2],
    /// The deviations of its logarithm that noise and prior cause, and that discretisation, time step and surface do.
    pub statistical: f64,
    pub numerical: f64,
    /// Whether all of these are differences from the mean instead.
    pub is_additive: bool,
}

impl Interval {
    /// Alike on both sides, in the logarithm.
    pub fn even(statistical: f64, numerical: f64) -> Self {
        Self {
            ends: [-1.0, 1.0].map(|side| (side * REACH * statistical.hypot(numerical)).exp()),
            statistical,
            numerical,
            is_additive: false,
        }
    }

    /// Alike on both sides, as shares of the mean; but not below zero.
    pub fn linear(statistical: f64, numerical: f64) -> Self {
        let reach = REACH * statistical.hypot(numerical);
        Self { ends: [(1.0 - reach).max(0.0), 1.0 + reach], statistical, numerical, is_additive: false }
    }

    /// No wider than a prior of this deviation, and with no end above this multiple of the mean.
    fn within(self, deviation: f64, greatest: f64) -> Self {
        let share = (deviation / self.statistical.hypot(self.numerical)).min(1.0);
        let narrowed = Self::even(share * self.statistical, share * self.numerical);
        Self { ends: [narrowed.ends[0], narrowed.ends[1].min(greatest)], ..narrowed }
    }

    fn additive(statistical: f64, numerical: f64) -> Self {
        Self {
            ends: [-1.0, 1.0].map(|side| side * REACH * statistical.hypot(numerical)),
            statistical,
            numerical,
            is_additive: true,
        }
    }

    /// Its ends around a mean.
    pub fn around(self, mean: f64) -> [f64; 2] {
        self.ends.map(|end| if self.is_additive { mean + end } else { mean * end })
    }
}

/// Moments of the logarithm of a mean, over the one that was found.
#[derive(Clone, Copy, Default)]
struct Moments {
    /// The mean and the mean square over the draws.
    shift: f64,
    square: f64,
    /// The sum of the squares of the numerical errors.
    numerical: f64,
}

pub(super) struct RegionalSpread<'a> {
    found: &'a Maps,
    regions: &'a Regions,
    /// For each region: the mean that was found, and the moments around it.
    quantities: HashMap<Quantity, Vec<(f64, Moments)>>,
}

impl<'a> RegionalSpread<'a> {
    /// Of the `fields` that were fitted.
    pub fn new(found: &'a Maps, regions: &'a Regions, fields: &[AnyField]) -> Self {
        let has_influx = [Field::Clearance, Field::Partition].into_iter().any(|field| fields.contains(&field.into()));
        let mapped = fields.iter().filter(|&field| !found.of(field).is_empty());
        let quantities = mapped.cloned().map(Quantity::Size).chain(has_influx.then_some(Quantity::Influx));
        let start = |quantity: Quantity| {
            let means = quantity.means(found, regions);
            (quantity, means.into_iter().map(|mean| (mean, Moments::default())).collect())
        };
        Self { found, regions, quantities: quantities.map(start).collect() }
    }

    pub fn add_error(&mut self, error: &Maps) {
        self.add(error, |moments, distance| moments.numerical += distance * distance);
    }

    pub fn add_draw(&mut self, change: &Maps, weight: f64) {
        self.add(change, |moments, distance| {
            moments.shift += weight * distance;
            moments.square += weight * distance * distance;
        });
    }

    /// A mean is not linear in the change, and its draws lie more to one side than to the other. Their distance from
    /// the value found includes that. But on an open surface much of a flow is hardly determined, and is found as
    /// zero. Its interval then reaches from what was found to above the draws.
    pub fn intervals(self, regime: &Regime, unknowns: &Unknowns) -> HashMap<Quantity, Vec<Interval>> {
        let interval = |quantity: &Quantity, mean: f64, Moments { shift, square, numerical }: Moments| {
            if quantity.is_signed() {
                return Interval::additive(square.sqrt(), numerical.sqrt());
            }
            let even =
                Interval::even(square.sqrt(), numerical.sqrt().hypot(regime.systematic_error * quantity.factors()));
            if quantity.may_vanish() {
                return Interval::linear(even.statistical, even.numerical);
            }
            if !quantity.is_flow() {
                let [deviation, ceiling] = quantity.limits(unknowns);
                return even.within(deviation, ceiling / mean);
            }
            if !regime.hides_flow {
                return even;
            }
            let scatter = (square - shift * shift).max(0.0).sqrt().hypot(even.numerical);
            let doubt = DOUBT_OF_PRIOR * (1.0 - (-2.0 * shift).exp());
            Interval { ends: [(-REACH * scatter).exp(), (shift + REACH * scatter.hypot(doubt)).exp()], ..even }
        };
        let of_regions = |(quantity, regions): (Quantity, Vec<(f64, Moments)>)| {
            let intervals = regions.into_iter().map(|(mean, moments)| interval(&quantity, mean, moments)).collect();
            (quantity, intervals)
        };
        self.quantities.into_iter().map(of_regions).collect()
    }

    fn add(&mut self, change: &Maps, count: impl Fn(&mut Moments, f64)) {
        let changed = self.found.changed_by(change);
        for (quantity, regions) in &mut self.quantities {
            for ((centre, moments), mean) in regions.iter_mut().zip(quantity.means(&changed, self.regions)) {
                let distance = match quantity {
                    _ if quantity.is_signed() => mean - *centre,
                    _ if quantity.may_vanish() => mean / *centre - 1.0,
                    _ => (mean / *centre).ln(),
                };
                count(moments, distance);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_is_no_wider_than_its_prior_and_stays_below_its_ceiling() {
        let wide = Interval::even(6.0, 8.0).within(3.0, 20.0);
        assert!((wide.ends[0].ln() + 3.0 * REACH).abs() < 1e-12 && wide.ends[1] == 20.0);
        assert_eq!(Interval::even(0.06, 0.08).within(3.0, 20.0).ends, Interval::even(0.06, 0.08).ends);
    }

    #[test]
    fn a_linear_interval_ends_at_zero() {
        assert_eq!(Interval::linear(1.0, 0.0).around(2.0), [0.0, 2.0 + 2.0 * REACH]);
    }
}
