use std::fs::read_to_string;

use crate::Error;

/// Asking the system costs more than a job this small.
const ALWAYS_FITS: u128 = 32 << 20;

/// Checks that `bytes` more can be allocated, so that a job is refused before it starts.
///
/// It asks the allocator and, on Linux, the free memory and the control group's limit.
///
/// # Errors
/// [`Error::OutOfMemory`], with the size asked for.
pub fn ensure_memory(bytes: u128) -> Result<(), Error> {
    let granted = || {
        let mut probe = Vec::<u8>::new();
        let granted = usize::try_from(bytes).is_ok_and(|n| probe.try_reserve_exact(n).is_ok());
        // Without this the optimiser removes the allocation and assumes that it succeeded.
        std::hint::black_box(&probe);
        granted
    };
    let within_limits = || [free(), group_limit()].into_iter().flatten().all(|max| bytes <= max);
    if bytes <= ALWAYS_FITS || (within_limits() && granted()) {
        Ok(())
    } else {
        Err(Error::OutOfMemory(bytes))
    }
}

fn free() -> Option<u128> {
    let text = read_to_string("/proc/meminfo").ok()?;
    let kibibytes = |key: &str| -> Option<u128> {
        text.lines()
            .find_map(|line| line.strip_prefix(key))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    Some((kibibytes("MemAvailable:")? + kibibytes("SwapFree:").unwrap_or(0)) * 1024)
}

fn group_limit() -> Option<u128> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    let group = groups.lines().find_map(|line| line.strip_prefix("0::"))?;
    let limit = |dir: &std::path::Path| -> Option<u128> {
        read_to_string(dir.join("memory.max")).ok()?.trim().parse().ok()
    };
    std::path::Path::new(&format!("/sys/fs/cgroup{group}")).ancestors().filter_map(limit).min()
}
