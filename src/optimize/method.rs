//! The ready-made optimizers, by name.

use super::{Descent, Lbfgs, Optimizer, StrongWolfe};
use crate::choice::choice;

choice! {
    /// A ready-made optimizer.
    pub enum Method {
        /// L-BFGS with a strong Wolfe line search.
        #[default]
        Lbfgs = "lbfgs",
    }
}

impl Method {
    /// A fresh optimizer of this kind.
    pub fn optimizer(self) -> Box<dyn Optimizer> {
        match self {
            Self::Lbfgs => Box::new(Descent::new(Lbfgs::default(), StrongWolfe::default())),
        }
    }
}
