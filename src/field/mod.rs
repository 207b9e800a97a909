//! The fields of the model, each declared once in [`list`]. Whatever treats fields alike loops over [`Field::ALL`].

mod declaration;
mod items;
pub(crate) mod list;
mod name;
mod per_field;

pub(crate) use declaration::{Declaration, Kind};
pub(crate) use items::Items;
pub use name::Field;
pub(crate) use per_field::{from_fn, per_field};
