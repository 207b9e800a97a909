//! Random-effects regression: each subject's value errs by its own known variance, and by one that all share.
//!
//! The shared variance is Paule and Mandel's, and the interval is Knapp and Hartung's. That takes its scale from the
//! residuals, so it holds its level with few subjects, and also if the known variances are too small. The scale is at least 1,
//! so that subjects who agree by chance make no interval narrower than their own errors allow.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::math::{add_scaled, dot};

/// An interval leaves out this probability.
const OUTSIDE: f64 = 0.05;

/// A column is taken to be made of the earlier ones if less than this share of its square is left.
const DEPENDENT: f64 = 1e-10;

const BISECTIONS: usize = 60;

pub(super) struct Regression<'a> {
    pub values: &'a [f64],
    pub variances: &'a [f64],
    /// Those of the design whose coefficients are not wanted, and the one whose coefficient is.
    pub others: &'a [Vec<f64>],
    pub tested: &'a [f64],
}

pub(super) struct Coefficient {
    pub value: f64,
    pub interval: [f64; 2],
    /// Two-sided, for a coefficient of zero.
    pub p: f64,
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
        let fit = self.weighted(self.shared_variance()?)?;
        let error = ((fit.residual_squares / fit.freedom).max(1.0) / fit.precision).sqrt();
        let student = StudentsT::new(0.0, 1.0, fit.freedom).ok().filter(|_| error.is_normal())?;
        let reach = error * student.inverse_cdf(1.0 - OUTSIDE / 2.0);
        let value = fit.coefficient;
        Some(Coefficient { value, interval: [value - reach, value + reach], p: 2.0 * student.sf(value.abs() / error) })
    }

    /// That with which the weighted residuals are as large as they should be, or next to zero if they are smaller anyway.
    fn shared_variance(&self) -> Option<f64> {
        let mut low = 0.0;
        let mut high = self.values.iter().map(|value| (value - self.values[0]).powi(2)).sum::<f64>();
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            let fit = self.weighted(middle)?;
            *if fit.residual_squares > fit.freedom { &mut low } else { &mut high } = middle;
        }
        Some(high)
    }

    /// By Gram and Schmidt, which leaves out the columns that add nothing: a covariate of the animal, if each animal has its own.
    fn weighted(&self, shared: f64) -> Option<Weighted> {
        let scaled = |column: &[f64]| {
            Vec::from_iter(column.iter().zip(self.variances).map(|(x, own)| x / (own + shared).sqrt()))
        };
        let rest = |column: &[f64], basis: &[Vec<f64>]| {
            let mut rest = scaled(column);
            for other in basis {
                let share = dot(other, &rest) / dot(other, other);
                add_scaled(&mut rest, -share, other);
            }
            rest
        };
        let new_part = |column: &[f64], basis: &[Vec<f64>]| {
            Some(rest(column, basis)).filter(|rest| dot(rest, rest) > DEPENDENT * dot(&scaled(column), &scaled(column)))
        };
        let mut basis = Vec::new();
        for column in self.others {
            basis.extend(new_part(column, &basis));
        }
        let tested = new_part(self.tested, &basis)?;
        let precision = dot(&tested, &tested);
        let coefficient = dot(&tested, &scaled(self.values)) / precision;
        basis.push(tested);
        let residuals = rest(self.values, &basis);
        let freedom = (self.values.len() - basis.len()) as f64;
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
