//! The defaults that depend on the machine.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// For a system that doesn't tell.
const ASSUMED_MEMORY: u64 = 8 << 30;

/// Three quarters of the machine's memory, or of the tightest control group's if that is less.
pub fn default_max_memory() -> usize {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits =
        limit_files(&groups).into_iter().filter_map(|path| read_to_string(path).ok()?.trim().parse().ok());
    let bytes = limits.fold(physical_memory().unwrap_or(ASSUMED_MEMORY), u64::min);
    usize::try_from(bytes / 4 * 3).unwrap_or(usize::MAX)
}

#[cfg(unix)]
fn physical_memory() -> Option<u64> {
    // SAFETY: `sysconf` takes any name, and only reads.
    let count = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok().filter(|&count| count > 0);
    count(libc::_SC_PHYS_PAGES)?.checked_mul(count(libc::_SC_PAGESIZE)?)
}

#[cfg(not(unix))]
fn physical_memory() -> Option<u64> {
    None
}

/// The files that may limit a process in `groups`: its own group's, and those of each group above that.
fn limit_files(groups: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for line in groups.lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => continue,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        files.extend(groups.map(|group| Path::new(root).join(group).join(file)));
    }
    files
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_group_above_the_process_may_limit_it() {
        let expected = [
            "/sys/fs/cgroup/memory/job/memory.limit_in_bytes",
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
            "/sys/fs/cgroup/a/b:c/memory.max",
            "/sys/fs/cgroup/a/memory.max",
            "/sys/fs/cgroup/memory.max",
        ];
        let files = super::limit_files("5:cpu:/other\n4:memory,x:/job\n0::/a/b:c\n");
        assert_eq!(files, expected.map(std::path::PathBuf::from));
    }
}
