//! Several subjects: the choices that they share, and the comparison of their groups.

mod effects;
mod regression;
mod shared;
mod subject;

pub(crate) use effects::{Cohort, Effect, Member, RegionalValue};
pub(crate) use shared::{choices_of, pilots, pooled, unshared};
pub(crate) use subject::Subject;
