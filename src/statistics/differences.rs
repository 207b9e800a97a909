//! The noise in a course in time.

use crate::math::{dot, norm, scaled};

/// What is left of values at some times without anything smooth: their divided differences, of the highest order up to two that
/// gives two. Each has the variance of the values themselves.
pub(super) struct Differences(Vec<Vec<f64>>);

impl Differences {
    pub fn new(times: &[f64]) -> Self {
        let order = times.len().saturating_sub(2).min(2);
        let weights = |times: &[f64]| {
            let weight =
                |own: &f64| times.iter().filter(|&other| other != own).map(|other| own - other).product::<f64>();
            let weights = Vec::from_iter(times.iter().map(|own| weight(own).recip()));
            scaled(norm(&weights).recip(), &weights)
        };
        Self(times.windows(order + 1).map(weights).collect())
    }

    pub fn of(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        self.0.iter().enumerate().map(|(first, weights)| dot(&values[first..][..weights.len()], weights))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn differences_at_uneven_times_remove_a_line_and_keep_the_variance_of_noise() {
        let times = [4.0, 24.0, 48.0, 50.0, 72.0];
        let differences = Differences::new(&times);
        assert!(differences.of(&times.map(|time| 3.0 - 0.2 * time)).all(|left| left.abs() < 1e-12));
        let of_unit = |frame: usize| Vec::from_iter((0..5).map(|other| f64::from(other == frame)));
        let variance: f64 =
            (0..5).map(|frame| differences.of(&of_unit(frame)).map(|left| left * left).sum::<f64>()).sum();
        assert!((variance - 3.0).abs() < 1e-12);
    }
}
