//! The nodes that jobs can go to, and how much of each a job may have.

use std::collections::HashMap;

use super::commands;
use super::site::{FixedMemory, Site, parse_memory};
use crate::store::Outcome;

/// A node, as far as one job can use it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct ClusterNode {
    pub(super) cores: usize,
    /// `None` where Slurm does not count memory.
    pub(super) bytes: Option<u64>,
    /// The partition's time limit, if it has one.
    pub(super) minutes: Option<u64>,
}

/// The `Key=value` fields of each node or partition that `scontrol` shows, by its name.
type Records<'a> = HashMap<&'a str, HashMap<&'a str, &'a str>>;

pub(super) async fn take(site: &Site) -> Outcome<Vec<ClusterNode>> {
    let mut nodes = Vec::new();
    for cluster in commands::each_cluster(site) {
        let listing = commands::sinfo(cluster).await?;
        // Only `scontrol` tells what is held back. Most clusters can be used without it.
        let show = async |entity| commands::scontrol(cluster, entity).await.unwrap_or_default();
        nodes.extend(parse(&listing, &show("node").await, &show("partition").await, site));
    }
    Ok(nodes)
}

/// The nodes of the site's partitions, or else of the default one, or else of all, since a plugin
/// of the controller then chooses.
fn parse(listing: &str, nodes: &str, partitions: &str, site: &Site) -> Vec<ClusterNode> {
    let (nodes, partitions) = (records(nodes), records(partitions));
    let lines: Vec<[&str; 5]> = (listing.lines())
        .filter_map(|line| line.split('|').collect::<Vec<_>>().try_into().ok())
        .collect();
    let has_default = lines.iter().any(|[partition, ..]| partition.ends_with('*'));
    let mut found = HashMap::new();
    for [marked, name, cores, mebibytes, time] in lines {
        let partition = marked.trim_end_matches('*');
        let is_wanted = match &site.partitions[..] {
            [] => marked != partition || !has_default,
            wanted => wanted.iter().any(|wanted| wanted == partition),
        };
        let (true, Ok(cores)) = (is_wanted, cores.parse::<usize>()) else { continue };
        let of_node = |key| nodes.get(name)?.get(key).copied();
        let of_partition = |key| partitions.get(partition)?.get(key).copied();
        let counts = [of_node("CPUEfctv"), of_partition("MaxCPUsPerNode")].into_iter().flatten();
        let cores = counts.filter_map(|count| count.parse().ok()).fold(cores, usize::min);
        let reserved = of_node("MemSpecLimit").and_then(parse_memory).unwrap_or(0);
        let by_core = of_partition("MaxMemPerCPU").and_then(parse_memory);
        let limits = [
            of_partition("MaxMemPerNode").and_then(parse_memory),
            by_core.map(|bytes| bytes.saturating_mul(cores as u64)),
        ];
        // A node whose memory is not configured is said to have 1 MiB.
        let bytes = parse_memory(mebibytes).filter(|&bytes| bytes > 1 << 20).map(|bytes| {
            limits.into_iter().flatten().fold(bytes.saturating_sub(reserved), u64::min)
        });
        let node = ClusterNode { cores, bytes, minutes: parse_minutes(time) }.fixed_by(site);
        // A node of several partitions counts once, as the most generous gives it.
        let generosity =
            |node: &ClusterNode| (node.bytes, node.cores, node.minutes.unwrap_or(u64::MAX));
        if found.get(name).is_none_or(|known| generosity(known) < generosity(&node)) {
            found.insert(name, node);
        }
    }
    found.into_values().collect()
}

impl ClusterNode {
    /// What is left of it under the operator's own `--mem`, `--mem-per-cpu` and `--cpus-per-task`.
    fn fixed_by(mut self, site: &Site) -> Self {
        self.cores = self.cores.min(site.cores.unwrap_or(usize::MAX));
        let fixed = match site.memory {
            Some(FixedMemory::PerNode(bytes)) => bytes,
            Some(FixedMemory::PerCore(bytes)) => {
                let covered = self.bytes.map_or(usize::MAX, |own| (own / bytes) as usize);
                self.cores = self.cores.min(covered.max(1));
                bytes.saturating_mul(self.cores as u64)
            }
            _ => return self,
        };
        Self { bytes: Some(self.bytes.unwrap_or(fixed).min(fixed)), ..self }
    }
}

fn records<'a>(output: &'a str) -> Records<'a> {
    let record = |line: &'a str| {
        let mut fields = line.split(' ').filter_map(|field| field.split_once('='));
        // Free text, such as the reason for a drain, comes last and must not replace a field.
        Some((fields.next()?.1, fields.rev().collect()))
    };
    output.lines().filter_map(record).collect()
}

/// Reads `[[days-]hours:]minutes:seconds`. It is `None` for `infinite`.
fn parse_minutes(time: &str) -> Option<u64> {
    let smaller_first = time.rsplit([':', '-']).skip(1).zip([1, 60, 24 * 60]);
    let minutes = smaller_first.map(|(count, unit)| Some(count.parse::<u64>().ok()? * unit));
    minutes.sum::<Option<u64>>().filter(|&minutes| minutes > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LISTING: &str = "CLUSTER: x\nmain*|a|8|1|infinite\nbig|b|64|4096|2-01:30:00\n\
                           short|b|64|4096|30:00\nshort|c|2|512|30:00\n";

    /// The cores, mebibytes and minutes of each node.
    fn figures(listing: &str, site: &Site) -> Vec<(usize, Option<u64>, Option<u64>)> {
        let nodes = "NodeName=b CPUEfctv=62 OS=Linux 6 MemSpecLimit=96 Reason=a CPUEfctv=1\n";
        let partitions = "PartitionName=short MaxCPUsPerNode=UNLIMITED MaxMemPerCPU=50\n";
        let mut figures: Vec<_> = (parse(listing, nodes, partitions, site).into_iter())
            .map(|node| (node.cores, node.bytes.map(|bytes| bytes >> 20), node.minutes))
            .collect();
        figures.sort();
        figures
    }

    #[test]
    fn a_job_may_have_what_the_partition_and_the_node_do_not_hold_back() {
        let within = |names: &[&str], memory| {
            let partitions = names.iter().map(|&name| name.into()).collect();
            figures(LISTING, &Site { partitions, memory, ..Site::default() })
        };
        assert_eq!(within(&[], None), [(8, None, None)]);
        let both = [(2, Some(100), Some(30)), (62, Some(4000), Some(2970))];
        assert_eq!(within(&["short", "big"], None), both);
        let by_core = Some(FixedMemory::PerCore(300 << 20));
        assert_eq!(within(&["big"], by_core), [(13, Some(3900), Some(2970))]);
        assert_eq!(figures(&LISTING.replace('*', ""), &Site::default()).len(), 3);
    }
}
