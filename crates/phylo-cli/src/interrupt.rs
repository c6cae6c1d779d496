//! SIGINT and SIGTERM during a long search, which is then stopped rather than killed.

use std::sync::{Arc, atomic::AtomicBool};

use signal_hook::{
    consts::{SIGINT, SIGTERM},
    flag,
};

/// The shell's status for a process that an interrupt ended.
pub(crate) const STATUS: u8 = 130;

/// Has either signal set `is_asked`. A second SIGINT ends the process at once. SIGTERM does not,
/// since a cluster may send it to the job and to its group.
pub(crate) fn catch(is_asked: &Arc<AtomicBool>) -> std::io::Result<()> {
    flag::register_conditional_shutdown(SIGINT, STATUS.into(), Arc::clone(is_asked))?;
    flag::register(SIGINT, Arc::clone(is_asked))?;
    flag::register(SIGTERM, Arc::clone(is_asked)).map(drop)
}
