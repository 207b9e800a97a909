//! From a schedule to the solves of a run.

use super::scheme::Node;
use super::{Schedule, Surroundings};
use crate::ops::{Stage, Stepping};

impl Schedule {
    /// The steps of each interval. Their loads are the frames of the surroundings.
    pub(super) fn steppings(&self, surroundings: Option<&Surroundings>) -> Vec<Stepping> {
        let mut lengths: Vec<f64> = Vec::new();
        let stepping = |((interval, &substeps), start): ((&f64, &usize), f64)| {
            let own = interval / substeps as f64;
            let system = lengths.iter().position(|known| (known / own - 1.0).abs() < 1e-9).unwrap_or(lengths.len());
            lengths.extend((system == lengths.len()).then_some(own));
            let length = lengths[system];
            let implicit_length = self.scheme.implicit_share() * length;
            let stage = |step: usize, node: &Node| {
                let time = start + (step as f64 + node.time) * length;
                let weights = surroundings.iter().flat_map(|surroundings| surroundings.weights(time));
                let weights = weights.map(|(frame, weight)| (frame, implicit_length * weight)).collect();
                Stage { reach: node.reach, weights, time, duration: node.share * length }
            };
            let stages = |step: usize| self.scheme.nodes().iter().map(|node| stage(step, node)).collect();
            Stepping { system, implicit_length, steps: (0..substeps).map(stages).collect() }
        };
        self.intervals.iter().zip(&self.substeps).zip(self.clock()).map(stepping).collect()
    }
}
