//! The cores, memory and time to ask Slurm for: from a job's estimate, within what the nodes have.

use super::inventory::ClusterNode;
use super::site::{FixedMemory, Site};
use crate::base::{Code, human_bytes};
use crate::store::{Admission, Fault, Outcome};

/// The program itself, and what its allocator holds beyond the budget.
pub(super) const PROGRAM_BYTES: u64 = 64 << 20;
/// Below this many matrix entries a core, a further core does not pay.
const ENTRIES_A_CORE: usize = 250_000;
/// The same for a rank, whose factorisation has more work to an entry.
const ENTRIES_A_RANK: usize = 50_000;
/// Ranks are not so many that Python, PETSc and their buffers take most of the memory.
const LEAST_RANK_BYTES: u64 = 1 << 30;
/// For loading and storing, so that the job's own time limit comes before Slurm's.
const SPARE_MINUTES: u64 = 5;

#[derive(Debug, PartialEq)]
pub(super) struct ResourceRequest {
    nodes: usize,
    /// On each node, as is the memory.
    cores: usize,
    bytes: Option<u64>,
    minutes: u64,
}

impl ClusterNode {
    fn holds(&self, bytes: u64) -> bool {
        self.bytes.is_none_or(|own| own >= bytes.saturating_add(PROGRAM_BYTES))
    }
}

/// With no nodes known, it is left to `sbatch` to say what is wrong.
pub(super) fn check_fits(bytes: u64, nodes: &[ClusterNode]) -> Outcome<()> {
    if nodes.is_empty() || nodes.iter().any(|node| node.holds(bytes)) {
        return Ok(());
    }
    let detail = format!(
        "this job needs about {}, but the most that a job gets of a node (--slurm-partition) is {}",
        human_bytes(bytes.saturating_add(PROGRAM_BYTES)),
        human_bytes(nodes.iter().filter_map(|node| node.bytes).max().unwrap_or(0)),
    );
    Err(Fault::new(Code::OutOfMemory, detail))
}

/// The `count` nodes with the most memory, each with no more than all of them have.
pub(super) fn largest(nodes: &[ClusterNode], count: usize) -> Vec<ClusterNode> {
    let mut nodes = nodes.to_vec();
    nodes.sort_by_key(|node| std::cmp::Reverse((node.bytes, node.cores)));
    nodes.truncate(count);
    let (bytes, cores) = (nodes.last().map(|it| it.bytes), nodes.iter().map(|it| it.cores).min());
    let alike = |node| Some(ClusterNode { bytes: bytes?, cores: cores?, ..node });
    nodes.into_iter().filter_map(alike).collect()
}

impl ResourceRequest {
    pub(super) fn of(plan: &Admission, nodes: &[ClusterNode], site: &Site) -> Outcome<Self> {
        let whole = plan.placement.whole_nodes.map(|count| largest(nodes, count));
        let nodes = whole.as_deref().unwrap_or(nodes);
        check_fits(plan.bytes, nodes)?;
        // The estimate is for the first attempt, and a fallback may want several times that.
        let ample = plan.bytes.saturating_mul(4).saturating_add(512 << 20);
        let all = nodes.iter().map(|node| node.bytes).max().unwrap_or(Some(ample));
        let bytes = all.map(|all| if whole.is_some() { all } else { all.min(ample) });
        let fitting = || nodes.iter().filter(|node| node.bytes >= bytes);
        let sizes = || fitting().map(|node| node.cores);
        let most = sizes().max().unwrap_or(usize::MAX);
        // A guess stays within every node, but what the spec asks for is worth waiting for.
        let guess = match plan.nodes() {
            1 => plan.nonzeros.div_ceil(ENTRIES_A_CORE),
            count => (plan.nonzeros / count / ENTRIES_A_RANK)
                .min(bytes.map_or(usize::MAX, |bytes| (bytes / LEAST_RANK_BYTES) as usize)),
        };
        let guess = guess.min(sizes().min().unwrap_or(1));
        let for_memory = match (site.memory, bytes) {
            (Some(FixedMemory::PerCore(each)), Some(bytes)) => bytes.div_ceil(each) as usize,
            _ => 1,
        };
        let minutes = (plan.seconds / 60.0).ceil() as u64 + SPARE_MINUTES;
        // A job that asks for more than the partition allows would wait for ever.
        let longest = fitting().map(|node| node.minutes.unwrap_or(u64::MAX)).max();
        Ok(Self {
            nodes: plan.nodes(),
            cores: site.cores.or(plan.threads).unwrap_or(guess).max(for_memory).min(most).max(1),
            bytes,
            minutes: minutes.min(longest.unwrap_or(u64::MAX)),
        })
    }

    /// `sbatch` refuses two ways of asking for one resource, so the operator's way stands alone.
    pub(super) fn options(&self, site: &Site) -> Vec<String> {
        let cores = (!site.has_cores_by_gpu).then(|| format!("--cpus-per-task={}", self.cores));
        let bytes = self.bytes.filter(|_| site.memory.is_none());
        let memory = bytes.map(|bytes| format!("--mem={}M", bytes.div_ceil(1 << 20)));
        cores.into_iter().chain([format!("--time={}", self.minutes)]).chain(memory).collect()
    }

    /// The options that the operator cannot override: one process, or else a rank on each core.
    pub(super) fn tasks(&self) -> Vec<String> {
        let Self { nodes, cores, .. } = *self;
        if nodes == 1 {
            return vec!["--nodes=1".to_owned(), "--ntasks=1".to_owned()];
        }
        let ranks = [format!("--ntasks={}", nodes * cores), format!("--ntasks-per-node={cores}")];
        [[format!("--nodes={nodes}"), "--cpus-per-task=1".to_owned()], ranks].concat()
    }

    /// The budget on each node, where Slurm counts memory.
    pub(super) fn budget(&self) -> Option<u64> {
        self.bytes.map(|bytes| bytes.saturating_sub(PROGRAM_BYTES))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_follows_the_estimate_and_stays_within_the_nodes() {
        let node = |cores, gibibytes: u64| ClusterNode {
            cores,
            bytes: Some(gibibytes << 30),
            minutes: Some(60),
        };
        let options = |mebibytes: u64, nonzeros, seconds, nodes: &[ClusterNode]| {
            let plan =
                Admission { bytes: mebibytes << 20, nonzeros, seconds, ..Admission::default() };
            let site = Site::default();
            ResourceRequest::of(&plan, nodes, &site).map(|request| request.options(&site).join(" "))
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
        let uncounted = [ClusterNode { cores: 2, bytes: None, minutes: None }];
        assert_eq!(
            options(17_000, 1 << 28, 1.0, &uncounted).unwrap(),
            "--cpus-per-task=2 --time=6"
        );
    }

    #[test]
    fn a_spread_job_takes_what_each_of_its_nodes_has() {
        let node = |cores, size: u64| ClusterNode { cores, bytes: Some(size << 30), minutes: None };
        let (nodes, site) = ([node(4, 2), node(64, 512), node(32, 16)], Site::default());
        let mut plan = Admission { nonzeros: 1 << 28, ..Admission::default() };
        plan.placement.whole_nodes = Some(2);
        let request = ResourceRequest::of(&plan, &nodes, &site).unwrap();
        assert_eq!(request.options(&site)[2], "--mem=16384M");
        let tasks = "--nodes=2 --cpus-per-task=1 --ntasks=32 --ntasks-per-node=16";
        assert_eq!(request.tasks().join(" "), tasks);
    }

    #[test]
    fn memory_by_the_core_is_had_by_asking_for_cores() {
        let site = Site { memory: Some(FixedMemory::PerCore(200 << 20)), ..Site::default() };
        let nodes = [ClusterNode { cores: 16, bytes: Some(3200 << 20), minutes: None }];
        let plan = Admission { bytes: 100 << 20, ..Admission::default() };
        let request = ResourceRequest::of(&plan, &nodes, &site).unwrap();
        assert_eq!(request.options(&site), ["--cpus-per-task=5", "--time=5"]);
    }
}
