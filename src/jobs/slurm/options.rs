//! The operator's flags for the cluster.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use crate::jobs::limits::parse_duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Executor {
    Local,
    Slurm,
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Cluster")]
pub(crate) struct ClusterOptions {
    /// Where large jobs run
    #[arg(long, env = "KRYLOVD_EXECUTOR", default_value = "local")]
    pub(super) executor: Executor,
    /// A folder that the server and every node see at the same path
    #[arg(
        long,
        env = "KRYLOVD_SLURM_DIR",
        value_name = "DIR",
        required_if_eq("executor", "slurm")
    )]
    pub(super) slurm_dir: Option<PathBuf>,
    /// The partition [default: the cluster's]
    #[arg(long, env = "KRYLOVD_SLURM_PARTITION", value_name = "NAME")]
    pub(super) slurm_partition: Option<String>,
    /// The account to charge
    #[arg(long, env = "KRYLOVD_SLURM_ACCOUNT", value_name = "NAME")]
    pub(super) slurm_account: Option<String>,
    /// A further option of sbatch, such as --qos=long. It can be repeated
    #[arg(long, env = "KRYLOVD_SLURM_OPTION", value_name = "OPTION", allow_hyphen_values = true)]
    #[arg(value_delimiter = ' ')]
    pub(super) slurm_option: Vec<String>,
    /// A job whose matrix has fewer entries runs here, if it fits --memory-limit
    #[arg(
        long,
        env = "KRYLOVD_SLURM_THRESHOLD",
        value_name = "ENTRIES",
        default_value = "1000000"
    )]
    pub(super) slurm_threshold: usize,
    /// Jobs that are with Slurm at once; further ones take turns here
    #[arg(long, env = "KRYLOVD_SLURM_MAX_JOBS", value_name = "N", default_value = "100")]
    pub(in crate::jobs) slurm_max_jobs: NonZeroUsize,
    /// How often a job starts again after a lost node or a pre-emption
    #[arg(long, env = "KRYLOVD_SLURM_MAX_REQUEUES", value_name = "N", default_value = "3")]
    pub(super) slurm_max_requeues: u32,
    /// How long a job waits while Slurm refuses it for a passing cause, such as a drained partition
    #[arg(long, env = "KRYLOVD_SLURM_MAX_WAIT", value_name = "TIME", default_value = "24h")]
    #[arg(value_parser = parse_duration)]
    pub(super) slurm_max_wait: Duration,
    /// The time between calls of squeue
    #[arg(long, env = "KRYLOVD_SLURM_POLL", value_name = "TIME", default_value = "5s")]
    #[arg(value_parser = parse_duration)]
    pub(super) slurm_poll: Duration,
    /// The path of krylovd on the nodes [default: a copy of this binary in --slurm-dir]
    #[arg(long, env = "KRYLOVD_SLURM_BINARY", value_name = "PATH")]
    pub(super) slurm_binary: Option<PathBuf>,
    /// The command that starts MPI ranks within a job, such as "srun --mpi=pmix"
    #[arg(long, env = "KRYLOVD_SLURM_LAUNCHER", value_name = "COMMAND", requires = "slurm_python")]
    pub(super) slurm_launcher: Option<String>,
    /// The Python that has petsc4py. With the launcher, it lets one system take several nodes
    #[arg(long, env = "KRYLOVD_SLURM_PYTHON", value_name = "COMMAND", requires = "slurm_launcher")]
    pub(super) slurm_python: Option<String>,
    /// The Python whose petsc4py is built for complex numbers [default: --slurm-python]
    #[arg(long, env = "KRYLOVD_SLURM_COMPLEX_PYTHON", value_name = "COMMAND")]
    #[arg(requires = "slurm_python")]
    pub(super) slurm_complex_python: Option<String>,
    /// The most nodes for one system
    #[arg(long, env = "KRYLOVD_SLURM_MAX_NODES", value_name = "N", default_value = "8")]
    pub(super) slurm_max_nodes: NonZeroUsize,
}

impl ClusterOptions {
    /// What the operator adds to every call of `sbatch`.
    pub(super) fn for_sbatch(&self) -> Vec<String> {
        let partition = self.slurm_partition.iter().map(|name| format!("--partition={name}"));
        let account = self.slurm_account.iter().map(|name| format!("--account={name}"));
        let further = self.slurm_option.iter().filter(|option| !option.is_empty()).cloned();
        partition.chain(account).chain(further).collect()
    }
}
