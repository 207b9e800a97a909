//! What the user asked for, from a file and flags. It knows nothing of the images.

mod chosen;
mod comparing;
mod discretization;
mod file;
mod fit;
mod input;
mod lists;
mod meshing;
mod migration;
mod minutes;
mod model;
mod phantom;
mod prior;
mod sequence;
mod source;
mod specimen;
mod study;
mod surface;
mod tables;
mod variants;

pub use comparing::{Comparing, Size, Task, Terms, Variant};
pub use discretization::DiscretizationChoice;
pub use fit::Fit;
pub use input::Input;
pub use meshing::Meshing;
pub use minutes::Minutes;
pub use model::{Detail, Model};
pub use phantom::{Case, Phantom};
pub use prior::{PriorChoice, SmoothnessChoice};
pub use sequence::{Sequence, T1Unit};
pub use source::{AdcUnit, Side, Source, TensorLayout};
pub use specimen::Specimen;
pub use study::{Forward, Study};
pub use surface::{Fluid, Surface};
pub(crate) use tables::{anchor, is_path, leaves, merge, remove, setting};
pub(crate) use variants::{benchmark_settings, joined};
