//! The images of a folder, packed for the report's script, `templates/viewer.js`.

mod pack;
mod panels;
mod sampling;
mod scale;
mod shown;

pub(super) use pack::pack;
