//! The results of a cohort: a folder for each subject, and the tables and the report that compare them.

mod choices;
mod member;
mod record;
mod report;
mod save;

pub(crate) use record::Record;
pub(super) use report::write_report;
pub(crate) use report::{answer, effect_table};
