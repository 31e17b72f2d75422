//! What Slurm has really given a running job, which the site may have made more or less than the
//! server asked for.

use super::resources::PROGRAM_BYTES;
use crate::jobs::machine;

#[derive(Debug, PartialEq)]
pub(super) struct Allocation {
    pub(super) threads: usize,
    /// The memory budget on this node.
    pub(super) bytes: u64,
}

impl Allocation {
    pub(super) fn of_this_job() -> Self {
        let number = |name: &str| std::env::var(name).ok()?.parse().ok();
        Self::read(number, machine::cores(), machine::memory())
    }

    /// `cores` and `memory` are those of the machine or of the job's cgroup, which bind too.
    fn read(number: impl Fn(&str) -> Option<u64>, cores: usize, memory: u64) -> Self {
        let given = number("SLURM_CPUS_ON_NODE").unwrap_or(1).max(1);
        let by_core = number("SLURM_MEM_PER_CPU").map(|each| each.saturating_mul(given));
        let bytes = match number("SLURM_MEM_PER_NODE").or(by_core).filter(|&size| size > 0) {
            Some(size) => size.saturating_mul(1 << 20).min(memory).saturating_sub(PROGRAM_BYTES),
            None => machine::share_for_jobs(memory),
        };
        Self { threads: cores.min(given as usize), bytes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_budget_is_slurms_grant_within_the_machine() {
        let read = |variables: &[(&str, u64)]| {
            let number = |name: &str| variables.iter().find(|it| it.0 == name).map(|it| it.1);
            let Allocation { threads, bytes } = Allocation::read(number, 48, 8000 << 20);
            (threads, bytes >> 20)
        };
        let cores = ("SLURM_CPUS_ON_NODE", 32);
        assert_eq!(read(&[cores, ("SLURM_MEM_PER_NODE", 1064)]), (32, 1000));
        assert_eq!(read(&[cores, ("SLURM_MEM_PER_CPU", 100)]), (32, 3136));
        assert_eq!(read(&[("SLURM_CPUS_ON_NODE", 64), ("SLURM_MEM_PER_NODE", 9000)]), (48, 7936));
        assert_eq!(read(&[("SLURM_MEM_PER_NODE", 0)]), (1, 6000));
    }
}
