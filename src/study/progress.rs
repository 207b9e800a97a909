//! What a run tells whoever watches it.

use std::ops::ControlFlow;

use super::Record;

/// News from a run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// A stage begins.
    Stage(&'a str),
    /// The optimizer has reached a new iterate.
    Iteration(&'a Record),
}

/// Watches a run. Breaking at an iteration ends the fit there, and the run goes on to its results.
pub type Watch<'a> = dyn FnMut(Progress) -> ControlFlow<()> + 'a;

/// The [`Watch`] that does nothing.
pub fn quietly(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

pub(super) fn announce(watch: &mut Watch, stage: &str) {
    let _ = watch(Progress::Stage(stage));
}
