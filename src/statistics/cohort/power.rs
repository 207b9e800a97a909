//! How many animals a study needs.

use statrs::distribution::{ChiSquared, Continuous, ContinuousCDF, Normal, StudentsT};

use super::regression::LEVEL;

/// The chance of finding an effect that is there.
pub(crate) const POWER: f64 = 0.8;

const MOST_ANIMALS: usize = 100_000;

/// The points of the quadrature over the estimated deviation, and how many of its own deviations they reach to each side.
const POINTS: usize = 200;
const REACH: f64 = 8.0;

/// In each of two groups, or in all if each is scanned in both states, for a two-sided t-test of a `difference`. One scan has
/// this `scatter`.
pub(super) fn animals_needed(difference: f64, scatter: f64, is_paired: bool) -> Option<usize> {
    let suffice = |animals: usize| {
        let freedom = (animals - 1) * if is_paired { 1 } else { 2 };
        power(difference.abs() / scatter * (animals as f64 / 2.0).sqrt(), freedom as f64)
            .is_some_and(|own| own >= POWER)
    };
    let [mut too_few, mut enough] = [1, MOST_ANIMALS];
    while enough - too_few > 1 {
        let middle = ((too_few * enough).isqrt()).max(too_few + 1);
        *if suffice(middle) { &mut enough } else { &mut too_few } = middle;
    }
    (enough < MOST_ANIMALS).then_some(enough)
}

/// By the noncentral t distribution: a normal with this `shift`, over an estimate s of its deviation.
fn power(shift: f64, freedom: f64) -> Option<f64> {
    let critical = StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(1.0 - LEVEL / 2.0);
    let (squares, normal) = (ChiSquared::new(freedom).ok()?, Normal::standard());
    let reach = REACH / (2.0 * freedom).sqrt();
    let start = (1.0 - reach).max(0.0);
    let step = (1.0 + reach - start) / POINTS as f64;
    let part = |point: usize| {
        let s = start + step * (point as f64 + 0.5);
        let density = 2.0 * freedom * s * squares.ln_pdf(freedom * s * s).exp();
        step * density * (normal.cdf(shift - critical * s) + normal.cdf(-shift - critical * s))
    };
    Some((0..POINTS).map(part).sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_numbers_are_those_of_cohens_table() {
        let needed = [0.2, 0.5, 0.8].map(|difference| animals_needed(difference, 1.0, false));
        assert_eq!(needed, [394, 64, 26].map(Some));
        assert_eq!(animals_needed(0.5, 0.5f64.sqrt(), true), Some(34));
    }
}
