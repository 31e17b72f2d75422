//! The cores and the memory of the machine, or of the container's cgroup where that has less.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

/// Assumed where the system does not say.
const UNKNOWN_MEMORY: u64 = 8 << 30;

/// The standard library heeds the affinity mask and the cgroup's CPU quota.
pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

pub(crate) fn memory() -> u64 {
    memory_under(Path::new("/"))
}

pub(super) fn memory_for_jobs() -> u64 {
    share_for_jobs(memory())
}

/// The rest is for the program itself, its requests and the system's cache of files.
pub(super) fn share_for_jobs(memory: u64) -> u64 {
    memory / 4 * 3
}

fn memory_under(root: &Path) -> u64 {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let installed = (read(Path::new("proc/meminfo")).lines())
        .find_map(|line| line.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse().ok())
        .map_or(UNKNOWN_MEMORY, |kibibytes: u64| kibibytes << 10);
    let mut least = installed;
    for line in read(Path::new("proc/self/cgroup")).lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        // A parent's limit binds too, and in a container the mount may itself be the group.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = read(&Path::new(mount).join(group).join(file));
            least = least.min(limit.trim().parse().unwrap_or(u64::MAX));
        }
    }
    least
}

/// Lowers the priority of this thread and of those that it starts, so that requests are answered at
/// once while numerical work fills the cores. Only Linux has a priority for each thread.
pub(super) fn yield_to_requests() {
    use rustix::process::{getpid, getpriority_process, setpriority_process};
    if cfg!(target_os = "linux")
        && let Ok(usual) = getpriority_process(Some(getpid()))
    {
        // A refusal only leaves the priority as it was.
        let _ = setpriority_process(None, usual + 5);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn memory_with(files: &[(&str, &str)]) -> u64 {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in [("proc/meminfo", "MemTotal:   1000 kB\n")].iter().chain(files) {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        memory_under(root.path())
    }

    #[test]
    fn the_tightest_cgroup_limit_counts() {
        assert_eq!(memory_with(&[]), 1_024_000);
        let version_2 = [
            ("proc/self/cgroup", "0::/lab/krylovd\n"),
            ("sys/fs/cgroup/lab/krylovd/memory.max", "max\n"),
            ("sys/fs/cgroup/lab/memory.max", "5000\n"),
        ];
        assert_eq!(memory_with(&version_2), 5000);
        let version_1 = [
            ("proc/self/cgroup", "5:cpu,cpuacct:/docker/ab\n4:memory:/docker/ab\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
        ];
        assert_eq!(memory_with(&version_1), 7000);
    }
}
