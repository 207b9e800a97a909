//! What the operators of one space share on a device.

use std::sync::{Arc, OnceLock};

use super::preconditioner::Preconditioner;
use super::tables::Tables;
use crate::machine::once::cached;
use crate::ops::context::Context;

pub(in crate::ops) struct DeviceSpace {
    pub context: Arc<Context>,
    pub tables: Tables,
    step_preconditioner: OnceLock<Preconditioner>,
}

impl DeviceSpace {
    pub fn new(context: Arc<Context>) -> Self {
        let tables = Tables::new(&context.cells, &context.engine);
        Self { context, tables, step_preconditioner: OnceLock::new() }
    }

    /// It serves every matrix that has no preconditioner of its own.
    pub(super) fn step_preconditioner(&self) -> &Preconditioner {
        cached(&self.step_preconditioner, || Preconditioner::for_steps(&self.context))
    }
}
