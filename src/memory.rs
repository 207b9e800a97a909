//! Refuses work that would not fit in memory, before it starts.

use sysinfo::System;

use crate::Result;
use crate::error::require;
use crate::text::number;

/// Checks that the machine, or the process's control group, has `bytes` of memory in all.
pub(crate) fn require_memory(bytes: f64, what: &str, remedy: &str) -> Result<()> {
    let Ok(mut system) = System::new() else { return Ok(()) };
    system.refresh_memory();
    let total = system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory) as f64;
    let [needed, total_text] = [bytes, total].map(|bytes| number(bytes / 1e9));
    require!(
        bytes <= total || total == 0.0,
        "{what} would need {needed} GB of memory, and there are {total_text} GB: {remedy}"
    );
    Ok(())
}
