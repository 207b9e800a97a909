//! Refuses work that would not fit in memory before it starts, and keeps what a run will need again.

use std::sync::LazyLock;

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::Result;
use crate::error::require;
use crate::text::number;

/// The bytes that the program, its threads and its allocator take before any work.
const OF_PROGRAM: f64 = 2e8;

/// The bytes that the machine, the process's control group and its own limit allow; zero if they are not known.
static TOTAL: LazyLock<f64> = LazyLock::new(|| {
    let Ok(mut system) = System::new() else { return 0.0 };
    system.refresh_memory();
    control_group(&mut system).unwrap_or(system.total_memory()).min(process_limit()) as f64
});

/// How many jobs of so many bytes fit side by side; but at least one.
pub(crate) fn jobs_that_fit(bytes: f64) -> usize {
    if *TOTAL == 0.0 { usize::MAX } else { (((*TOTAL - OF_PROGRAM) / bytes) as usize).max(1) }
}

/// Checks that there are `bytes` of memory in all.
pub(crate) fn require_memory(bytes: f64, what: &str, remedy: &str) -> Result<()> {
    let total = *TOTAL;
    let bytes = bytes + OF_PROGRAM;
    let [needed, total_text] = [bytes, total].map(|bytes| number(bytes / 1e9));
    require!(
        bytes <= total || total == 0.0,
        "{what} would need {needed} GB of memory, and there are {total_text} GB: {remedy}"
    );
    Ok(())
}

/// Lets mimalloc keep freed memory for half a minute, and not for a second. A gradient on a human brain takes longer
/// than that, and would spend a fifth of its time on faulting in again what the one before had used. A user's own
/// `MIMALLOC_PURGE_DELAY` holds.
pub fn keep_freed_memory() {
    /// Its place in `mi_option_e` of mimalloc.h, which the bindings do not name.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    if std::env::var_os("MIMALLOC_PURGE_DELAY").is_none() {
        // SAFETY: this stores one number, and is called before any thread of a run starts.
        unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 30_000) }
    }
}

/// The limit of this process's own control group, such as a job's under Slurm, or else of the root's.
fn control_group(system: &mut System) -> Option<u64> {
    let own = sysinfo::get_current_pid().ok().and_then(|id| {
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, ProcessRefreshKind::nothing());
        system.process(id)?.cgroup_limits()
    });
    own.or_else(|| system.cgroup_limits()).map(|limits| limits.total_memory)
}

/// What `ulimit -v` and `ulimit -d` have set.
#[cfg(unix)]
fn process_limit() -> u64 {
    let limits = [rlimit::Resource::AS, rlimit::Resource::DATA].map(|resource| resource.get_soft().unwrap_or(u64::MAX));
    limits[0].min(limits[1])
}

#[cfg(not(unix))]
fn process_limit() -> u64 {
    u64::MAX
}
