//! How far trial fits may move the prior.

use std::ops::Range;

use super::MeshedFrames;
use crate::field::Field;
use crate::inverse::Smoothness;

pub(super) struct Limits {
    /// Updates of the prior, and the iterations of the fit before each.
    pub rounds: usize,
    pub iterations: usize,
    lengths: Range<f64>,
    /// The widest prior of a logarithm.
    greatest_deviation: f64,
    /// The most that one round multiplies or divides a deviation by.
    greatest_factor: f64,
    /// The prior of a flow stays wide enough for the data to determine about this many more of its parameters than
    /// they show. Where they show none, its width is then what they could have seen, and not zero.
    caution: f64,
}

impl Limits {
    /// An open surface has more fields that can stand in for each other, and sharp fronts that no mesh holds
    /// exactly. Evidence would take the errors of the mesh for rough fields, so its limits are narrower.
    pub fn new(coarse: &MeshedFrames, is_open: bool) -> Self {
        let element = coarse.brain.ops().space().settings().coarse_edge();
        let extent = coarse.brain.mask().volume().cbrt();
        if is_open {
            let lengths = element.max(0.25 * extent)..0.5 * extent;
            Self { rounds: 3, iterations: 25, lengths, greatest_deviation: 1.0, greatest_factor: 2.0, caution: 5.0 }
        } else {
            // Beyond a deviation of 2, a logarithm's Gaussian means little.
            let lengths = element..extent;
            Self {
                rounds: 4,
                iterations: 30,
                lengths,
                greatest_deviation: 2.0,
                greatest_factor: f64::INFINITY,
                caution: 0.0,
            }
        }
    }

    /// The nearest to a `candidate` that may follow the prior `before`.
    pub fn admit(&self, field: Field, before: Smoothness, candidate: Smoothness) -> Smoothness {
        let deviation = candidate
            .deviation
            .min(before.deviation * self.greatest_factor)
            .max(before.deviation / self.greatest_factor);
        Smoothness::new(
            if field.is_positive() { deviation.min(self.greatest_deviation) } else { deviation },
            candidate.length.min(self.lengths.end).max(self.lengths.start),
        )
    }

    pub fn caution(&self, field: Field) -> f64 {
        if field.is_positive() { 0.0 } else { self.caution }
    }
}
