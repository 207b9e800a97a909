//! The comparison of groups of subjects.

mod comparison;
mod courses;
mod design;
mod effects;
mod member;
mod permutation;
mod power;
mod questions;
mod regression;

pub(crate) use comparison::{Cause, Cohort};
pub(crate) use courses::{GroupCurve, PEAK};
pub(crate) use effects::Effect;
pub(crate) use member::{Course, Member, RegionalValue};
pub(crate) use permutation::{MapTest, PERMUTATIONS};
pub(crate) use power::POWER;
pub(crate) use questions::Questions;
pub(crate) use regression::LEVEL;
