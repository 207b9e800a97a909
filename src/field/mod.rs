//! The fields of the model, each declared once in [`list`]. Whatever treats fields alike loops over [`Field::ALL`],
//! or over [`AnyField`]s where those of a user's terms are among them.

mod any;
mod declaration;
mod items;
pub(crate) mod list;
mod name;
mod own;
mod per_field;

pub(crate) use any::{AnyField, OwnMembers};
pub(crate) use declaration::{Declaration, Kind};
pub(crate) use items::Items;
pub use name::Field;
pub(crate) use own::LEVEL_DEVIATION;
pub use own::{Extent, OwnField};
pub(crate) use per_field::{from_fn, per_field};
