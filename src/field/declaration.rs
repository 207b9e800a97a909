//! What there is to say about a field, apart from what it does in the equation.

/// The shape of a field, and where it lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// One number at each point of Ω.
    Scalar,
    /// Three numbers at each point of Ω.
    Vector,
    /// One number at each point of Γ. Its map stands in the outermost voxels.
    Surface,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Declaration {
    /// What a report calls it; for a vector, what it calls its length.
    pub title: &'static str,
    pub symbol: &'static str,
    pub unit: &'static str,
    /// What stands for its value in `--help`.
    pub placeholder: &'static str,
    /// Whether it is never negative, so that its logarithm is fitted.
    pub is_positive: bool,
    /// Whether a model has it without being asked. Every result shows such a field, as zero if it was left out.
    pub is_standard: bool,
    /// The uniform value from which a fit starts, unless it is given another.
    pub guess: f64,
    /// The prior's standard deviation before any choice: of the logarithm if it is positive, and else of a component.
    pub deviation: f64,
}
