//! How far trial fits may move the prior.

use std::ops::Range;

use crate::discretization::DiscreteBrain;
use crate::estimation::Trials;
use crate::field::Field;
use crate::inverse::Smoothness;

pub(super) struct Limits {
    trials: &'static Trials,
    lengths: Range<f64>,
}

impl Limits {
    pub fn new(trials: &'static Trials, brain: &dyn DiscreteBrain) -> Self {
        let [shortest, longest] = trials.lengths.map(|share| share * brain.mask().extent());
        Self { trials, lengths: shortest.max(brain.resolution().of_fields)..longest }
    }

    /// The nearest to a `candidate` that may follow the prior `before`.
    pub fn admit(&self, field: Field, before: Smoothness, candidate: Smoothness) -> Smoothness {
        let deviation = candidate
            .deviation
            .min(before.deviation * self.trials.greatest_factor)
            .max(before.deviation / self.trials.greatest_factor)
            .max(if field == Field::Clearance { self.trials.least_deviation_of_clearance } else { 0.0 });
        Smoothness::new(
            if field.is_positive() { deviation.min(self.trials.greatest_deviation) } else { deviation },
            candidate.length.min(self.lengths.end).max(self.lengths.start),
        )
    }

    pub fn pseudo_count(&self, field: Field) -> f64 {
        if field.is_positive() { 0.0 } else { self.trials.pseudo_count }
    }
}
