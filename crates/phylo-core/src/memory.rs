use std::{fs::read_to_string, path::Path};

use crate::Error;

/// Asking the system costs more than a job this small.
const ALWAYS_FITS: u128 = 8 << 20;

/// Checks that `bytes` more can be allocated, so that a job is refused before it starts.
///
/// It asks the allocator and, on Linux, what is [available](available_memory).
///
/// ```
/// use phylo_core::ensure_memory;
///
/// assert!(ensure_memory(1000).is_ok() && ensure_memory(1 << 80).is_err());
/// ```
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
    if bytes <= ALWAYS_FITS
        || (available_memory().is_none_or(|free| bytes <= free.into()) && granted())
    {
        Ok(())
    } else {
        Err(Error::OutOfMemory(bytes))
    }
}

/// How many more bytes this process can use, where the system says: on Linux, the least of the free
/// memory, what its control groups have left, and what `ulimit -v` leaves.
///
/// ```
/// assert!(phylo_core::available_memory().is_none_or(|bytes| bytes > 0));
/// ```
pub fn available_memory() -> Option<u64> {
    let root = Path::new("/");
    [free(root), left_in_groups(root), left_of_address_space(root)].into_iter().flatten().min()
}

/// The first number after `key`, on the line that starts with it.
fn field(file: &Path, key: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

fn free(root: &Path) -> Option<u64> {
    // Swap does not count. A search that ran in it would crawl, and a cluster may forbid it.
    Some(field(&root.join("proc/meminfo"), "MemAvailable:")? * 1024)
}

fn left_of_address_space(root: &Path) -> Option<u64> {
    let limit = field(&root.join("proc/self/limits"), "Max address space")?;
    let left = limit.saturating_sub(1024 * field(&root.join("proc/self/status"), "VmSize:")?);
    // The allocator reserves more than it hands out, in steps of 64 MB for each thread.
    Some(left - left / 4)
}

/// The least that is left in the process's control group or one above it, in either version of
/// cgroups. Cached files count as free, since the system gives them up.
fn left_in_groups(root: &Path) -> Option<u64> {
    let groups = read_to_string(root.join("proc/self/cgroup")).ok()?;
    let left_in = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, [limit, used, cache]) = match controllers {
            "" => ("", ["memory.max", "memory.current", ""]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (controllers, ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_"])
            }
            _ => return None,
        };
        let left = |group: &Path| {
            let folder = root.join("sys/fs/cgroup").join(mount).join(group);
            let cached = |kind: &str| {
                field(&folder.join("memory.stat"), &format!("{cache}{kind}_file ")).unwrap_or(0)
            };
            let used = field(&folder.join(used), "")
                .unwrap_or(0)
                .saturating_sub(cached("active") + cached("inactive"));
            // Past `memory.high` a process is throttled to a standstill.
            let limits = [limit, "memory.high"].into_iter();
            let least = limits.filter_map(|file| field(&folder.join(file), "")).min()?;
            Some(least.saturating_sub(used))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(left).min()
    };
    groups.lines().filter_map(left_in).min()
}

#[cfg(test)]
mod tests {
    use std::fs;

    #[test]
    fn the_limit_of_a_slurm_job_is_found_in_both_versions() {
        for (groups, folder, file, unlimited) in [
            (
                "5:cpu:/other\n4:memory:/job/step\n0::/",
                "memory/job",
                "memory.limit_in_bytes",
                "9223372036854771712",
            ),
            ("0::/job/step", "job", "memory.max", "max"),
            ("0::/job/step", "job", "memory.high", "max"),
        ] {
            let root = tempfile::tempdir().unwrap();
            let job = root.path().join("sys/fs/cgroup").join(folder);
            fs::create_dir_all(job.join("step")).unwrap();
            fs::create_dir_all(root.path().join("proc/self")).unwrap();
            fs::write(root.path().join("proc/self/cgroup"), groups).unwrap();
            fs::write(job.join(file), "4096\n").unwrap();
            fs::write(job.join("step").join(file), unlimited).unwrap();
            assert_eq!(super::left_in_groups(root.path()), Some(4096), "{groups}");

            for used in ["memory.current", "memory.usage_in_bytes"] {
                fs::write(job.join(used), "3000\n").unwrap();
            }
            fs::write(job.join("memory.stat"), "inactive_file 500\ntotal_inactive_file 500\n")
                .unwrap();
            assert_eq!(super::left_in_groups(root.path()), Some(1596), "{groups}");
        }
    }
}
