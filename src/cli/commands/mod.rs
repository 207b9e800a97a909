//! What each command does.

mod check_gradient;
mod cohort;
mod cohort_jobs;
mod compare;
mod convert;
mod correct;
mod inspect;
mod prepare;
mod register;
mod report;
mod run;

pub(super) use check_gradient::check_gradient;
pub(super) use cohort::{cohort, cohort_arguments};
pub(super) use compare::compare;
pub(super) use convert::convert;
pub(super) use correct::correct;
pub(super) use inspect::{inspect, phantom};
pub(super) use prepare::{prepare, source_argument};
pub(super) use register::register;
pub(super) use report::report;
pub(super) use run::{DEMO_FOLDER, calibrate, demo, simulate};
