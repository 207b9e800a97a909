//! Fields in the file `fields.glymph`, of every version.

mod fields;
mod format;

pub(crate) use fields::Responses;
pub use fields::StoredFields;
