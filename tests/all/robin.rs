//! Diffusion out of the unit ball, with D = 1.

use std::f64::consts::PI;

pub const BIOT: f64 = 2.0;

/// The series for a ball that starts at 1. A mode decays by `decay(λ²)`, where 1 − λ cot λ = Bi.
pub fn series(decay: impl Fn(f64) -> f64) -> impl Fn([f64; 3]) -> f64 {
    let mode = |n: u32| {
        let mut low = PI * f64::from(n);
        let mut high = PI * f64::from(n + 1);
        for _ in 0..60 {
            let middle = 0.5 * (low + high);
            *(if 1.0 - middle / middle.tan() < BIOT { &mut low } else { &mut high }) = middle;
        }
        (low, decay(low * low) * 4.0 * (low.sin() - low * low.cos()) / (2.0 * low - (2.0 * low).sin()))
    };
    let modes: Vec<(f64, f64)> = (0..40).map(mode).collect();
    move |p| {
        modes
            .iter()
            .map(|(root, size)| (root * p[0].hypot(p[1]).hypot(p[2]), size))
            .map(|(x, size)| size * x.sin() / x)
            .sum()
    }
}
