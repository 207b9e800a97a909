//! The ways in which advection can be written and stabilised.

use crate::text::named_enum::named_enum;

named_enum! {
    /// How the advective term is written. The forms agree for a solenoidal velocity that is tangent
    /// to Γ, and differ for any measured one.
    pub enum Form {
        /// ½(w, u·∇c) − ½(c, u·∇w) with u = ū + ∇φ. Conserves mass, keeps constants, and cannot raise ∫c².
        #[default]
        Skew = "skew",
        /// (w, u·∇c) with u = ū + ∇φ, the paper's choice. Conserves mass and keeps constants.
        HughesWells = "hughes-wells",
        /// −(∇w, c ū), with no correction. Conserves mass, but piles tracer up where ū converges.
        Conservative = "conservative",
        /// (w, ū·∇c), with no correction. Keeps constants, but not mass.
        Advective = "advective",
    }
}

named_enum! {
    /// Streamline-upwind Petrov–Galerkin stabilisation.
    pub enum Stabilization {
        /// The Galerkin form alone.
        #[default]
        None = "none",
        /// SUPG, and gradients that pass through it.
        Supg = "supg",
        /// SUPG that gradients take as constant, as in the paper.
        Lagged = "lagged",
    }
}

impl Form {
    /// Whether it advects with u = ū + ∇φ, and not with ū.
    pub(crate) fn is_corrected(self) -> bool {
        matches!(self, Self::Skew | Self::HughesWells)
    }
}
