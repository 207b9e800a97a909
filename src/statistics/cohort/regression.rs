//! Random-effects regression: each subject's value errs by its own known variance, and by one that all share.
//!
//! The shared variance is Paule and Mandel's, and the interval is Knapp and Hartung's. That takes its scale from the
//! residuals, so it holds its level with few subjects, and also if the known variances are too small. The scale is at least 1,
//! so that subjects who agree by chance make no interval narrower than their own errors allow.
//!
//! That alone fails where a few subjects are far more precise than the others. The shared variance is then often found too small,
//! those few decide everything, and the chance of a false finding triples. So it is never so small that the weights leave less than
//! three quarters of the subjects in effect.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::design::Basis;
use crate::math::{dot, finite_mean};

/// An interval leaves out this probability, and an adjusted p below it is a finding.
pub(crate) const LEVEL: f64 = 0.05;

/// Kish's effective number of subjects is at least this share of their number.
const LEAST_IN_EFFECT: f64 = 0.75;

const BISECTIONS: usize = 60;

pub(super) struct Regression<'a> {
    pub values: &'a [f64],
    pub variances: &'a [f64],
    /// Those of the design whose coefficients are not wanted, and the one whose coefficient is.
    pub others: &'a [&'a [f64]],
    pub tested: &'a [f64],
}

pub(super) struct Coefficient {
    pub value: f64,
    pub interval: [f64; 2],
    /// Two-sided, for a coefficient of zero.
    pub p: f64,
    /// The standard deviation of one subject's value.
    pub scatter: f64,
}

/// A weighted least-squares fit.
struct Weighted {
    coefficient: f64,
    /// Its inverse variance, by the weights.
    precision: f64,
    residual_squares: f64,
    freedom: f64,
}

impl Regression<'_> {
    /// `None` if the design cannot tell the coefficient, or its error.
    pub fn coefficient(&self) -> Option<Coefficient> {
        let shared = self.shared_variance()?;
        let fit = self.weighted(shared)?;
        let error = ((fit.residual_squares / fit.freedom).max(1.0) / fit.precision).sqrt();
        let scatter = finite_mean(self.variances.iter().map(|own| (own + shared).recip())).recip().sqrt();
        let student = StudentsT::new(0.0, 1.0, fit.freedom).ok().filter(|_| error.is_normal())?;
        let reach = error * student.inverse_cdf(1.0 - LEVEL / 2.0);
        let value = fit.coefficient;
        Some(Coefficient {
            value,
            interval: [value - reach, value + reach],
            p: 2.0 * student.sf(value.abs() / error),
            scatter,
        })
    }

    /// That with which the weighted residuals are as large as they should be, or next to zero if they are smaller anyway. It is
    /// more if the weights would be too uneven.
    fn shared_variance(&self) -> Option<f64> {
        let mut low = 0.0;
        let mut high = self
            .values
            .iter()
            .zip(self.variances)
            .map(|(value, own)| own + (value - self.values[0]).powi(2))
            .sum::<f64>();
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            let fit = self.weighted(middle)?;
            let weights = Vec::from_iter(self.variances.iter().map(|own| (own + middle).recip()));
            let in_effect = weights.iter().sum::<f64>().powi(2) / dot(&weights, &weights) / weights.len() as f64;
            *if fit.residual_squares > fit.freedom || in_effect < LEAST_IN_EFFECT { &mut low } else { &mut high } =
                middle;
        }
        Some(high)
    }

    fn weighted(&self, shared: f64) -> Option<Weighted> {
        let scaled = |column: &[f64]| {
            Vec::from_iter(column.iter().zip(self.variances).map(|(x, own)| x / (own + shared).sqrt()))
        };
        let [tested, values] = [self.tested, self.values].map(scaled);
        let mut basis = Basis::of(self.others.iter().map(|column| scaled(column)));
        let direction = basis.extend(&tested).then(|| basis.0.last())??;
        let length = dot(direction, &tested);
        let (coefficient, precision) = (dot(direction, &values) / length, length * length);
        let residuals = basis.rest_of(&values);
        let freedom = (self.values.len() - basis.0.len()) as f64;
        (freedom > 0.0).then(|| Weighted {
            coefficient,
            precision,
            residual_squares: dot(&residuals, &residuals),
            freedom,
        })
    }
}

/// Holm's adjustment, which holds the chance of any false finding however the tests depend on each other.
pub(super) fn adjusted(p: &[f64]) -> Vec<f64> {
    let mut order = Vec::from_iter(0..p.len());
    order.sort_by(|&a, &b| p[a].total_cmp(&p[b]));
    let mut adjusted = vec![0.0; p.len()];
    let mut greatest: f64 = 0.0;
    for (rank, &test) in order.iter().enumerate() {
        greatest = greatest.max((p.len() - rank) as f64 * p[test]);
        adjusted[test] = greatest.min(1.0);
    }
    adjusted
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;

    /// Six subjects against six, whose variances span a factor of 10,000, and who differ not at all, as much as the middle
    /// one errs, or more. Of 2,000 families of four true null hypotheses, 5% are 100, and chance adds up to 25.
    #[test]
    fn the_familys_error_holds_where_precisions_differ_a_hundredfold() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let groups = Vec::from_iter((0..12).map(|n| f64::from(n % 2)));
        for between in [0.0, 0.1, 0.3] {
            let mut p_value = || {
                let variances = Vec::from_iter((0..12).map(|_| 100f64.powf(rng.random_range(-2.0..0.0))));
                let mut draw = |own: &f64| (own + between * between).sqrt() * rng.sample::<f64, _>(StandardNormal);
                let values = Vec::from_iter(variances.iter().map(&mut draw));
                let regression =
                    Regression { values: &values, variances: &variances, others: &[&[1.0; 12]], tested: &groups };
                regression.coefficient().unwrap().p
            };
            let errors = (0..2000).filter(|_| adjusted(&[(); 4].map(|()| p_value())).iter().any(|&p| p < 0.05)).count();
            println!("{errors} of 2000 families with a deviation of {between} between subjects");
            assert!(errors <= 125, "{errors}");
        }
    }
}
