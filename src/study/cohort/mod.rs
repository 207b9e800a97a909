//! Several subjects: the choices that they share, and the comparison of their groups.

mod shared;
mod subject;
mod twins;

pub(crate) use shared::{pilots, pooled, trial_of, unshared};
pub(crate) use subject::Subject;
pub(crate) use twins::leave_out_twins;
