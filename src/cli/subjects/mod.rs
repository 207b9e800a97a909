//! A cohort's table: a row for each subject, and a column for any flag.

mod cells;
mod heading;
mod table;

pub(super) use heading::Design;
pub(super) use table::Subjects;
