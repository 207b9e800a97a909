//! The results of a cohort: a folder for each subject, and the tables and the report that compare them.

mod choices;
mod maps;
mod member;
mod record;
mod report;
mod save;
mod slices;
mod words;

pub(crate) use record::Record;
pub(crate) use report::effect_table;
pub(super) use report::write_report;
pub(crate) use words::answer;
