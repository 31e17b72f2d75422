//! One system on several nodes: which jobs go there, and with how many.
//!
//! Nobody knows the size of a matrix's factors at submission. So a job starts with the memory of
//! its estimate, and moves to a whole node, and then to several, when that is what it lacked.

mod launcher;
mod ranks;

use super::Cluster;
use super::inventory::ClusterNode;
use super::resources::{self, PROGRAM_BYTES, ResourceRequest};
use crate::base::{Code, lock};
use crate::jobs::live::JobEnding;
use crate::linalg::{C64, Csr};
use crate::methods::Reason;
use crate::solve::spread;
use crate::spec::JobSpec;
use crate::store::{Admission, Fault, FaultKind, Outcome, Placement};

pub(super) use launcher::{Launch, Launcher};
pub(super) use ranks::{LaunchedRanks, RankTrouble};

/// MUMPS needs about this multiple of the memory for the same factors, since it shares them out
/// unevenly and passes blocks through buffers.
const SPREAD_OVERHEAD: f64 = 1.5;

impl Cluster {
    /// Refuses a job that the cluster cannot take, and says what it is to start on. `fits_here`
    /// says that the server itself has the memory for it.
    pub(in crate::jobs) fn place(
        &self,
        spec: &JobSpec,
        plan: Admission,
        is_complex: bool,
        fits_here: bool,
    ) -> Outcome<Admission> {
        let nodes = self.known_nodes();
        let most = self.most_nodes(&nodes);
        let is_possible = spread::check(spec)
            .map_err(Fault::from)
            .and_then(|()| self.launcher.launch(is_complex).map(drop));
        let may_grow = spec.nodes.is_none() && is_possible.is_ok();
        let placement = Placement { may_grow, is_complex, ..Placement::default() };
        let on_cluster = !fits_here || self.takes(plan.nonzeros.max(plan.unknowns));
        let plan = Admission { on_cluster, placement, ..plan };
        let count = match (spec.nodes, resources::check_fits(plan.bytes, &nodes)) {
            (Some(asked @ 2..), _) => is_possible.map(|()| asked)?,
            (_, Err(_)) if on_cluster && may_grow && most > 1 => {
                nodes_for(plan.bytes, &nodes).clamp(2, most)
            }
            (_, Err(refusal)) if on_cluster => return Err(refusal),
            _ => return Ok(plan),
        };
        if count > most {
            let detail = format!(
                "a job can have at most {most} nodes here (--slurm-max-nodes, --slurm-partition)"
            );
            return Err(Fault::new(Code::LimitExceeded, detail).at("/nodes"));
        }
        on_whole_nodes(plan, count, &nodes)
    }

    /// What a job is to start again with if it has ended for want of memory that the cluster has,
    /// and why. `wanted` is the most that it was refused, and `local` the server's own budget.
    pub(in crate::jobs) fn grow(
        &self,
        plan: &Admission,
        ending: &JobEnding,
        (wanted, local): (u64, u64),
    ) -> Option<(Admission, String)> {
        let mut next = plan.placement.may_grow.then(|| plan.clone())?;
        match ending {
            Err(fault) if fault.is(Code::OutOfMemory) => {}
            Err(_) => return None,
            Ok((summary, _)) => {
                let report = summary.report().filter(|report| !report.converged)?;
                let own = report.attempts.get(plan.placement.earlier.len()..)?;
                own.iter().find(|attempt| attempt.refusal == Some(Code::OutOfMemory))?;
                if report.reason.is_interruption() || report.reason == Reason::Inconsistent {
                    return None;
                }
                next.seconds = (plan.seconds - report.setup_s - report.solve_s).max(1.0);
                next.placement.earlier = report.attempts;
            }
        }
        let nodes = self.known_nodes();
        let had = match ResourceRequest::of(plan, &nodes, &self.site) {
            _ if !plan.on_cluster => local,
            request => request.map_or(0, |request| request.budget().unwrap_or(u64::MAX)),
        };
        let memory = (had, wanted.max(plan.bytes));
        let count = next_count(plan, memory, &nodes, self.most_nodes(&nodes))?;
        let place = if count == 1 {
            next.placement.earlier.clear();
            "a whole node".to_owned()
        } else {
            format!("{count} nodes")
        };
        next.placement.moves += 1;
        let why = format!("it ran short of memory, and moves to {place}");
        Some((on_whole_nodes(next, count, &nodes).ok()?, why))
    }

    /// How the ranks of a job are started, if it has any.
    pub(super) fn launch_for(&self, plan: &Admission) -> Outcome<Option<Launch>> {
        let launch = (plan.nodes() > 1).then(|| self.launcher.launch(plan.placement.is_complex));
        launch.transpose().map_err(|fault| Fault::new(FaultKind::ClusterFailure, fault.detail))
    }

    /// The nodes as they were last seen.
    fn known_nodes(&self) -> Vec<ClusterNode> {
        lock(&self.nodes).as_ref().map(|(_, nodes)| nodes.clone()).unwrap_or_default()
    }

    fn most_nodes(&self, nodes: &[ClusterNode]) -> usize {
        let most = self.options.slurm_max_nodes.get();
        if nodes.is_empty() { most } else { most.min(nodes.len()) }
    }
}

/// The number of whole nodes to try next, for a job that had and wanted so many bytes on one.
fn next_count(
    plan: &Admission,
    (had, wanted): (u64, u64),
    nodes: &[ClusterNode],
    most: usize,
) -> Option<usize> {
    let whole = whole_node_bytes(nodes);
    if plan.placement.whole_nodes.is_none() && whole > had && whole >= wanted {
        return Some(1);
    }
    Some(nodes_for(wanted, nodes).max(2 * plan.nodes()).min(most)).filter(|&it| it > plan.nodes())
}

/// The nodes over which the ranks can hold what takes `bytes` on one.
fn nodes_for(bytes: u64, nodes: &[ClusterNode]) -> usize {
    (SPREAD_OVERHEAD * bytes as f64 / whole_node_bytes(nodes) as f64).ceil() as usize
}

/// The budget of a job that has the largest node to itself.
fn whole_node_bytes(nodes: &[ClusterNode]) -> u64 {
    let bytes = nodes.iter().map(|node| node.bytes.unwrap_or(u64::MAX)).max();
    bytes.unwrap_or(u64::MAX).saturating_sub(PROGRAM_BYTES).max(1)
}

/// Refuses several nodes if the first cannot keep the matrix and the vectors beside its ranks.
fn on_whole_nodes(mut plan: Admission, count: usize, nodes: &[ClusterNode]) -> Outcome<Admission> {
    if count > 1 {
        let matrix = match plan.placement.is_complex {
            true => Csr::<C64>::bytes_for(plan.unknowns, plan.nonzeros),
            false => Csr::<f64>::bytes_for(plan.unknowns, plan.nonzeros),
        };
        plan.bytes = 2 * matrix + 3 * plan.solution_bytes;
        resources::check_fits(plan.bytes, &resources::largest(nodes, count))
            .map_err(|fault| fault.about("the first node holds the whole matrix"))?;
    }
    (plan.on_cluster, plan.placement.whole_nodes) = (true, Some(count));
    Ok(plan)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_moves_to_a_whole_node_and_then_to_as_many_as_it_may() {
        let nodes =
            vec![ClusterNode { cores: 4, bytes: Some(PROGRAM_BYTES + 1000), minutes: None }; 9];
        let next = |whole_nodes, had, wanted| {
            let placement = Placement { whole_nodes, ..Placement::default() };
            next_count(&Admission { placement, ..Admission::default() }, (had, wanted), &nodes, 6)
        };
        assert_eq!(next(None, 100, 900), Some(1));
        assert_eq!(next(None, 100, 3000), Some(5));
        assert_eq!(next(None, 1000, 0), Some(2));
        assert_eq!(next(Some(1), 1000, 1100), Some(2));
        assert_eq!(next(Some(4), 1000, 0), Some(6));
        assert_eq!(next(Some(6), 1000, 0), None);
    }
}
