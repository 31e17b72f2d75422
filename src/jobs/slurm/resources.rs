//! The cores, memory and time to ask Slurm for: from a job's estimate, within what the nodes have.

use crate::base::{Code, human_bytes};
use crate::store::{Admission, Fault, Outcome};

/// The program itself, and what its allocator holds beyond the budget.
const PROGRAM_BYTES: u64 = 64 << 20;
/// Below this many matrix entries a core, a further core does not pay.
const ENTRIES_A_CORE: usize = 250_000;
/// For loading and storing, so that the job's own time limit comes before Slurm's.
const SPARE_MINUTES: u64 = 5;

/// A kind of node in the partition.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Node {
    pub(super) cores: usize,
    /// `None` where Slurm does not count memory.
    pub(super) bytes: Option<u64>,
    /// The partition's time limit, if it has one.
    pub(super) minutes: Option<u64>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Request {
    pub(super) cores: usize,
    bytes: Option<u64>,
    minutes: u64,
}

impl Node {
    fn holds(&self, bytes: u64) -> bool {
        self.bytes.is_none_or(|own| own >= bytes.saturating_add(PROGRAM_BYTES))
    }
}

/// With no nodes known, it is left to `sbatch` to say what is wrong.
pub(super) fn check_fits(bytes: u64, nodes: &[Node]) -> Outcome<()> {
    if nodes.is_empty() || nodes.iter().any(|node| node.holds(bytes)) {
        return Ok(());
    }
    let detail = format!(
        "this job needs about {}, but the largest node of the partition (--slurm-partition) has {}",
        human_bytes(bytes.saturating_add(PROGRAM_BYTES)),
        human_bytes(nodes.iter().filter_map(|node| node.bytes).max().unwrap_or(0)),
    );
    Err(Fault::new(Code::OutOfMemory, detail))
}

impl Request {
    pub(super) fn of(plan: &Admission, nodes: &[Node]) -> Outcome<Self> {
        check_fits(plan.bytes, nodes)?;
        // The estimate is for the first attempt, and a fallback may want several times that.
        let ample = plan.bytes.saturating_mul(4).saturating_add(512 << 20);
        let largest = nodes.iter().map(|node| node.bytes).max().unwrap_or(Some(ample));
        let bytes = largest.map(|largest| largest.min(ample));
        let fitting = || nodes.iter().filter(|node| node.bytes >= bytes);
        let cores = plan.threads.unwrap_or(plan.nonzeros.div_ceil(ENTRIES_A_CORE));
        let minutes = (plan.seconds / 60.0).ceil() as u64 + SPARE_MINUTES;
        // A job that asks for more than the partition allows would wait for ever.
        let longest = fitting().map(|node| node.minutes.unwrap_or(u64::MAX)).max();
        Ok(Self {
            cores: cores.min(fitting().map(|node| node.cores).min().unwrap_or(1)).max(1),
            bytes,
            minutes: minutes.min(longest.unwrap_or(u64::MAX)),
        })
    }

    pub(super) fn options(&self) -> Vec<String> {
        let memory = self.bytes.map(|bytes| format!("--mem={}M", bytes.div_ceil(1 << 20)));
        let rest = [format!("--cpus-per-task={}", self.cores), format!("--time={}", self.minutes)];
        rest.into_iter().chain(memory).collect()
    }

    /// The budget of the solve.
    pub(super) fn budget(&self) -> Option<u64> {
        self.bytes.map(|bytes| bytes.saturating_sub(PROGRAM_BYTES))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_follows_the_estimate_and_stays_within_the_nodes() {
        let node =
            |cores, gibibytes: u64| Node { cores, bytes: Some(gibibytes << 30), minutes: Some(60) };
        let options = |mebibytes: u64, nonzeros, seconds, nodes: &[Node]| {
            let plan =
                Admission { bytes: mebibytes << 20, nonzeros, seconds, ..Admission::default() };
            Request::of(&plan, nodes).map(|request| request.options().join(" "))
        };
        let nodes = [node(4, 2), node(32, 16)];
        assert_eq!(
            options(10, 400_000, 61.0, &nodes).unwrap(),
            "--cpus-per-task=2 --time=7 --mem=552M"
        );
        assert_eq!(
            options(8000, 1 << 28, 3600.0, &nodes).unwrap(),
            "--cpus-per-task=32 --time=60 --mem=16384M"
        );
        assert!(options(17_000, 1, 1.0, &nodes).unwrap_err().detail.contains("16.0 GiB"));
        let uncounted = [Node { cores: 2, bytes: None, minutes: None }];
        assert_eq!(
            options(17_000, 1 << 28, 1.0, &uncounted).unwrap(),
            "--cpus-per-task=2 --time=6"
        );
    }
}
