//! The ready-made optimizers, by name.

use super::{Backtracking, ConjugateGradient, Descent, FullGaussNewton, GaussNewton, GradientDescent};
use super::{Lbfgs, LevenbergMarquardt, Optimizer, StrongWolfe};
use crate::text::named_enum::named_enum;

named_enum! {
    /// A ready-made optimizer.
    pub enum Method {
        /// L-BFGS with a strong Wolfe line search.
        #[default]
        Lbfgs = "lbfgs" | "l-bfgs",
        /// L-BFGS projected onto bounds. A calibration gives it the raw coefficients, and no prior.
        BoundedLbfgs = "lbfgs-b",
        /// Matrix-free Gauss-Newton, damped by Levenberg and Marquardt's rule.
        GaussNewton = "gauss-newton",
        /// Matrix-free Gauss-Newton with a line search.
        GaussNewtonLineSearch = "gauss-newton-line-search",
        /// The paper's Gauss-Newton, from the full matrix of hand-derived sensitivities, damped.
        FullGaussNewton = "gauss-newton-full",
        /// Nonlinear conjugate gradients.
        ConjugateGradient = "conjugate-gradient",
        /// Gradient descent.
        GradientDescent = "gradient-descent",
    }
}

impl Method {
    /// A fresh optimizer of this kind.
    pub fn optimizer(self) -> Box<dyn Optimizer> {
        match self {
            Self::Lbfgs => Box::new(Descent::new(Lbfgs::default(), StrongWolfe::default())),
            Self::BoundedLbfgs => Box::new(Descent::new(Lbfgs::default(), Backtracking::default())),
            Self::GaussNewton => Box::new(Descent::new(GaussNewton::default(), LevenbergMarquardt::default())),
            Self::GaussNewtonLineSearch => Box::new(Descent::new(GaussNewton::default(), Backtracking::default())),
            Self::FullGaussNewton => Box::new(Descent::new(FullGaussNewton::default(), LevenbergMarquardt::default())),
            Self::ConjugateGradient => Box::new(Descent::new(ConjugateGradient::default(), StrongWolfe::new(0.1))),
            Self::GradientDescent => Box::new(Descent::new(GradientDescent::default(), Backtracking::default())),
        }
    }
}
