//! Intervals for the mean size of each field in each region, from changes of the fields.

use std::collections::HashMap;

use crate::field::Field;
use crate::study::brain::Maps;
use crate::study::data::Regions;
use crate::study::plan::Regime;

/// A 90% interval reaches this many deviations to each side.
pub(crate) const REACH: f64 = 1.645;

/// What the data leave open of a flow is known only through its prior's deviation, and that to about this share.
const DOUBT_OF_PRIOR: f64 = 0.2;

/// Moments of the logarithm of a mean, over the one that was found.
#[derive(Clone, Copy, Default)]
struct Moments {
    /// The mean over the draws.
    shift: f64,
    /// The mean square over the draws, plus the squares of the numerical errors.
    square: f64,
}

pub(super) struct RegionalSpread<'a> {
    found: &'a Maps,
    regions: &'a Regions,
    /// For each region: the mean that was found, and the moments around it.
    fields: HashMap<Field, Vec<(f64, Moments)>>,
}

impl<'a> RegionalSpread<'a> {
    pub fn new(found: &'a Maps, regions: &'a Regions, fields: &[Field]) -> Self {
        let start =
            |field: Field| regions.means(field, &found.size(field)).into_iter().map(|mean| (mean, Moments::default()));
        Self { found, regions, fields: fields.iter().map(|&field| (field, start(field).collect())).collect() }
    }

    pub fn add_error(&mut self, error: &Maps) {
        self.add(error, 0.0, 1.0);
    }

    pub fn add_draw(&mut self, change: &Maps, weight: f64) {
        self.add(change, weight, weight);
    }

    /// The ends of each interval, as multiples of the mean that was found.
    ///
    /// A mean is not linear in the change, and its draws lie more to one side than to the other. Their distance from
    /// the value found includes that. But on an open surface much of a flow is hardly determined, and is found as
    /// zero. Its interval then reaches from what was found to above the draws.
    pub fn intervals(self, regime: &Regime) -> HashMap<Field, Vec<[f64; 2]>> {
        let ends = |field: Field, Moments { shift, square }: Moments| {
            let square = square + regime.doubt_of_surface.powi(2);
            if field.is_positive() || !regime.hides_flow {
                return [-1.0, 1.0].map(|side| (side * REACH * square.sqrt()).exp());
            }
            let scatter = (square - shift * shift).max(0.0).sqrt();
            let doubt = DOUBT_OF_PRIOR * (1.0 - (-2.0 * shift).exp());
            [(-REACH * scatter).exp(), (shift + REACH * scatter.hypot(doubt)).exp()]
        };
        let fields = self.fields.into_iter();
        fields
            .map(|(field, regions)| (field, regions.into_iter().map(|(_, moments)| ends(field, moments)).collect()))
            .collect()
    }

    fn add(&mut self, change: &Maps, weight_of_shift: f64, weight_of_square: f64) {
        let changed = self.found.changed_by(change);
        for (&field, regions) in &mut self.fields {
            for ((centre, moments), mean) in regions.iter_mut().zip(self.regions.means(field, &changed.size(field))) {
                let distance = (mean / *centre).ln();
                moments.shift += weight_of_shift * distance;
                moments.square += weight_of_square * distance.powi(2);
            }
        }
    }
}
