//! From a schedule to the solves of a run.

use super::scheme::Node;
use super::{Schedule, TimeCourse};
use crate::ops::{Stage, Stepping};

impl Schedule {
    /// The steps of each interval. Their loads are the frames of these courses, one course after another.
    pub(super) fn steppings(&self, courses: &[&TimeCourse]) -> Vec<Stepping> {
        let clock = self.clock();
        let mut lengths: Vec<f64> = Vec::new();
        let stepping = |((interval, &substeps), from): ((&f64, &usize), usize)| {
            let own = interval / substeps as f64;
            let system = lengths.iter().position(|known| (known / own - 1.0).abs() < 1e-9).unwrap_or(lengths.len());
            lengths.extend((system == lengths.len()).then_some(own));
            let length = lengths[system];
            let implicit_length = self.scheme.implicit_share() * length;
            let stage = |step: usize, node: &Node| {
                let time = clock[from] + (step as f64 + node.time) * length;
                let ends = [step, step + 1].map(|step| clock[from] + step as f64 * length);
                let mut weights = Vec::new();
                let mut first = 0;
                for course in courses {
                    let own = course.weights_in_step(ends, time).into_iter();
                    weights.extend(own.map(|(frame, weight)| (first + frame, implicit_length * weight)));
                    first += course.frames.len();
                }
                Stage { reach: node.reach, weights, time, duration: node.share * length }
            };
            let stages = |step: usize| self.scheme.nodes().iter().map(|node| stage(step, node)).collect();
            Stepping { from, system, implicit_length, steps: (0..substeps).map(stages).collect() }
        };
        self.intervals.iter().zip(&self.substeps).zip(self.origins()).map(stepping).collect()
    }
}
