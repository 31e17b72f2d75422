//! What the operator has told `sbatch`, by options or by its variables, that the server must heed.

/// The memory that the operator has fixed for every job.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FixedMemory {
    PerNode(u64),
    PerCore(u64),
    /// All that a node has, or an amount that depends on its GPUs.
    Other,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Site {
    /// Empty for Slurm's choice.
    pub(super) partitions: Vec<String>,
    /// Empty for the machine's own cluster.
    pub(super) clusters: Vec<String>,
    pub(super) cores: Option<usize>,
    /// Whether cores are asked for by the GPU, which rules out asking for them by the task.
    pub(super) has_cores_by_gpu: bool,
    pub(super) memory: Option<FixedMemory>,
}

impl Site {
    /// As in `sbatch`, an option comes before a variable.
    pub(super) fn read(options: &[String], variable: impl Fn(&str) -> Option<String>) -> Self {
        let variable = |name| variable(name).filter(|value| !value.is_empty());
        let option = |long, shortest| value_of(options, long, shortest, None);
        let list = |names: Option<String>| {
            names.iter().flat_map(|names| names.split(',')).map(str::to_owned).collect()
        };
        let memory = |node: Option<String>, core: Option<String>, gpu: Option<String>| {
            let fixed = |text: String, kind: fn(u64) -> FixedMemory| {
                parse_memory(&text).map_or(FixedMemory::Other, kind)
            };
            (node.map(|size| fixed(size, FixedMemory::PerNode)))
                .or(core.map(|size| fixed(size, FixedMemory::PerCore)))
                .or(gpu.map(|_| FixedMemory::Other))
        };
        let by_option = memory(
            option("--mem", "--mem"),
            option("--mem-per-cpu", "--mem-per-c"),
            option("--mem-per-gpu", "--mem-per-g"),
        );
        let by_variable = memory(
            variable("SBATCH_MEM_PER_NODE"),
            variable("SBATCH_MEM_PER_CPU"),
            variable("SBATCH_MEM_PER_GPU"),
        );
        let partitions = value_of(options, "--partition", "--part", Some("-p"));
        let clusters = value_of(options, "--clusters", "--cluster", Some("-M"));
        let cores = value_of(options, "--cpus-per-task", "--cpus-per-t", Some("-c"));
        let by_gpu = option("--cpus-per-gpu", "--cpus-per-g").or(variable("SBATCH_CPUS_PER_GPU"));
        Self {
            partitions: list(partitions.or(variable("SBATCH_PARTITION"))),
            clusters: list(clusters.or(variable("SBATCH_CLUSTERS")).or(variable("SLURM_CLUSTERS"))),
            cores: cores.and_then(|count| count.parse().ok()),
            has_cores_by_gpu: by_gpu.is_some(),
            memory: by_option.or(by_variable),
        }
    }
}

/// The last value of an option, written `--long=value`, `--long value`, `-s value` or `-svalue`.
/// The long name may be cut as far as `shortest`.
fn value_of(options: &[String], long: &str, shortest: &str, short: Option<&str>) -> Option<String> {
    let is_long = |name: &str| long.starts_with(name) && name.starts_with(shortest);
    options.iter().enumerate().rev().find_map(|(k, word)| match word.split_once('=') {
        Some((name, value)) if is_long(name) => Some(value.to_owned()),
        _ if is_long(word) || Some(word.as_str()) == short => options.get(k + 1).cloned(),
        _ => word.strip_prefix(short?).map(str::to_owned),
    })
}

/// Reads one of Slurm's sizes, which are in MiB unless a unit follows. Zero stands for no size.
pub(super) fn parse_memory(text: &str) -> Option<u64> {
    let (count, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = "KMGT".find(unit.chars().next().unwrap_or('M').to_ascii_uppercase())? + 1;
    count.parse::<u64>().ok()?.checked_mul(1 << (10 * power)).filter(|&bytes| bytes > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn site(options: &str, variables: &[(&str, &str)]) -> Site {
        let options: Vec<_> = options.split(' ').map(String::from).collect();
        let variable = |name: &str| variables.iter().find(|it| it.0 == name).map(|it| it.1.into());
        Site::read(&options, variable)
    }

    #[test]
    fn every_spelling_is_read_and_the_last_counts() {
        for options in ["--partition=a,b", "--partition a,b", "-p a,b", "-pa,b", "-p c --part=a,b"]
        {
            assert_eq!(site(options, &[("SBATCH_PARTITION", "c")]).partitions, ["a", "b"]);
        }
        assert_eq!(
            site("--qos=long --cluster-constraint=x --mem-bind=local", &[]),
            Site::default()
        );
        assert_eq!(site("", &[("SBATCH_PARTITION", "c")]).partitions, ["c"]);
        assert_eq!(site("-M far", &[("SLURM_CLUSTERS", "near")]).clusters, ["far"]);
        assert_eq!(site("", &[("SBATCH_CLUSTERS", "a,b")]).clusters, ["a", "b"]);
        assert_eq!(site("-c32", &[]).cores, Some(32));
    }

    #[test]
    fn memory_is_fixed_in_one_of_three_ways() {
        let by_core = [("SBATCH_MEM_PER_CPU", "500")];
        assert_eq!(site("", &by_core).memory, Some(FixedMemory::PerCore(500 << 20)));
        assert_eq!(site("--mem=100G", &by_core).memory, Some(FixedMemory::PerNode(100 << 30)));
        assert_eq!(site("--mem-per-cpu 2gb", &[]).memory, Some(FixedMemory::PerCore(2 << 30)));
        for options in ["--mem=0", "--mem-per-gpu=1G"] {
            assert_eq!(site(options, &[]).memory, Some(FixedMemory::Other));
        }
    }
}
