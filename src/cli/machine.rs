//! The defaults that depend on the machine.

use std::fs::read_to_string;

/// For a system without `/proc`.
const ASSUMED_MEMORY: u64 = 8 << 30;

/// Three quarters of the machine's memory, or of the container's if that is less.
pub fn default_max_memory() -> usize {
    let machine = read_to_string("/proc/meminfo").ok().and_then(|text| total_memory(&text));
    let container = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .iter()
        .find_map(|path| read_to_string(path).ok()?.trim().parse().ok());
    let bytes = machine.unwrap_or(ASSUMED_MEMORY).min(container.unwrap_or(u64::MAX));
    usize::try_from(bytes / 4 * 3).unwrap_or(usize::MAX)
}

fn total_memory(meminfo: &str) -> Option<u64> {
    let line = meminfo.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}

#[cfg(test)]
mod tests {
    #[test]
    fn meminfo_counts_in_kibibytes() {
        assert_eq!(super::total_memory("MemTotal:       2048 kB\nMemFree: 1 kB\n"), Some(2 << 20));
    }
}
