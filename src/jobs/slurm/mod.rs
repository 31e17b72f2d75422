//! The executor that runs a job on a node of a Slurm cluster.
//!
//! The server stays the record. All that passes to and from a node is files in a shared folder, so
//! a job goes on while the server or the controller is down, and either can pick it up again.

mod attempt;
mod commands;
pub(crate) mod node;
mod resources;
mod shared;
mod verdict;

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::limits::parse_duration;
use crate::base::lock;
use crate::store::{Folder, Outcome};
pub(super) use attempt::run;
use commands::Listed;
use resources::Node;
use shared::Shared;

/// How long what `sinfo` said of the nodes is relied on.
const NODES_FRESH_FOR: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Executor {
    Local,
    Slurm,
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Cluster")]
pub(crate) struct ClusterOptions {
    /// Where large jobs run
    #[arg(long, env = "KRYLOVD_EXECUTOR", default_value = "local")]
    executor: Executor,
    /// A folder that the server and every node see at the same path
    #[arg(
        long,
        env = "KRYLOVD_SLURM_DIR",
        value_name = "DIR",
        required_if_eq("executor", "slurm")
    )]
    slurm_dir: Option<PathBuf>,
    /// The partition [default: the cluster's]
    #[arg(long, env = "KRYLOVD_SLURM_PARTITION", value_name = "NAME")]
    slurm_partition: Option<String>,
    /// The account to charge
    #[arg(long, env = "KRYLOVD_SLURM_ACCOUNT", value_name = "NAME")]
    slurm_account: Option<String>,
    /// A further option of sbatch, such as --qos=long. It can be repeated
    #[arg(long, env = "KRYLOVD_SLURM_OPTION", value_name = "OPTION", allow_hyphen_values = true)]
    #[arg(value_delimiter = ' ')]
    slurm_option: Vec<String>,
    /// A job whose matrix has fewer entries runs here, if it fits --memory-limit
    #[arg(
        long,
        env = "KRYLOVD_SLURM_THRESHOLD",
        value_name = "ENTRIES",
        default_value = "1000000"
    )]
    slurm_threshold: usize,
    /// Jobs that are with Slurm at once; further ones take turns here
    #[arg(long, env = "KRYLOVD_SLURM_MAX_JOBS", value_name = "N", default_value = "100")]
    pub(super) slurm_max_jobs: NonZeroUsize,
    /// How often a job starts again after a lost node or a pre-emption
    #[arg(long, env = "KRYLOVD_SLURM_MAX_REQUEUES", value_name = "N", default_value = "3")]
    slurm_max_requeues: u32,
    /// The time between calls of squeue
    #[arg(long, env = "KRYLOVD_SLURM_POLL", value_name = "TIME", default_value = "5s")]
    #[arg(value_parser = parse_duration)]
    slurm_poll: Duration,
    /// The path of krylovd on the nodes [default: a copy of this binary in --slurm-dir]
    #[arg(long, env = "KRYLOVD_SLURM_BINARY", value_name = "PATH")]
    slurm_binary: Option<PathBuf>,
}

/// What one call of `squeue` said.
struct Snapshot {
    /// When the call began: a job submitted before then is either listed or gone.
    begun: Instant,
    /// By name.
    jobs: HashMap<String, Listed>,
}

pub(super) struct Cluster {
    pub(super) options: ClusterOptions,
    shared: Shared,
    program: PathBuf,
    snapshots: watch::Sender<Option<Arc<Snapshot>>>,
    /// Tells the poller that there are jobs to watch.
    awake: Notify,
    nodes: Mutex<Option<(Instant, Vec<Node>)>>,
    /// Slurm's commands are run for one submission at a time, to go easy on the controller.
    submitting: tokio::sync::Mutex<()>,
}

impl Cluster {
    /// `None` unless the options ask for Slurm.
    pub(super) fn open(options: ClusterOptions, data: &Folder) -> Outcome<Option<Arc<Self>>> {
        let (Executor::Slurm, Some(root)) = (options.executor, &options.slurm_dir) else {
            return Ok(None);
        };
        commands::expect_installed()?;
        let shared = Shared::open(root, data).map_err(|fault| fault.about("--slurm-dir"))?;
        let program = options.slurm_binary.clone().map_or_else(|| shared.install_self(), Ok)?;
        Ok(Some(Arc::new(Self {
            options,
            shared,
            program,
            snapshots: watch::Sender::new(None),
            awake: Notify::new(),
            nodes: Mutex::default(),
            submitting: tokio::sync::Mutex::default(),
        })))
    }

    /// Whether a job of this size goes to the cluster even if it could run here.
    pub(super) fn takes(&self, entries: usize) -> bool {
        entries >= self.options.slurm_threshold
    }

    /// Refuses a job that no node has the memory for, if the nodes are known.
    pub(super) fn check_fits(&self, bytes: u64) -> Outcome<()> {
        lock(&self.nodes).as_ref().map_or(Ok(()), |(_, nodes)| resources::check_fits(bytes, nodes))
    }

    async fn nodes(&self) -> Outcome<Vec<Node>> {
        let known = lock(&self.nodes).clone().filter(|(at, _)| at.elapsed() < NODES_FRESH_FOR);
        if let Some((_, nodes)) = known {
            return Ok(nodes);
        }
        let nodes = commands::sinfo(self.options.slurm_partition.as_deref()).await?;
        *lock(&self.nodes) = Some((Instant::now(), nodes.clone()));
        Ok(nodes)
    }

    /// The listings from now on. They are taken for as long as anyone holds one of these.
    fn watch(&self) -> watch::Receiver<Option<Arc<Snapshot>>> {
        let snapshots = self.snapshots.subscribe();
        self.awake.notify_one();
        snapshots
    }

    /// Asks the controller about all jobs at once, for as long as there are any.
    pub(super) async fn poll(self: Arc<Self>, stopping: CancellationToken) {
        let work = async {
            let mut was_up = self.nodes().await.is_ok();
            loop {
                while self.snapshots.receiver_count() == 0 {
                    self.awake.notified().await;
                }
                let begun = Instant::now();
                let listing = commands::squeue().await;
                match &listing {
                    Err(fault) => tracing::warn!(%fault, "Slurm does not answer; its jobs wait"),
                    Ok(_) if !was_up => tracing::info!("Slurm answers again"),
                    Ok(_) => {}
                }
                was_up = listing.is_ok();
                if let Ok(jobs) = listing {
                    self.snapshots.send_replace(Some(Arc::new(Snapshot { begun, jobs })));
                }
                sleep(self.options.slurm_poll).await;
            }
        };
        stopping.run_until_cancelled(work).await;
    }

    /// Whether the job has been put in the shared folder, and so may be running.
    pub(super) fn has(&self, id: &str) -> bool {
        self.shared.job(id).exists()
    }

    /// Removes the files of a job whose ending is saved.
    pub(super) async fn forget(&self, id: &str) {
        let folder = self.shared.job(id);
        drop(tokio::fs::remove_dir_all(folder).await);
    }

    /// Removes what no unfinished job needs from the shared folder.
    pub(super) async fn tidy(
        self: &Arc<Self>,
        is_unfinished: impl Fn(&str) -> bool + Send + 'static,
    ) -> Outcome<()> {
        let cluster = Arc::clone(self);
        tokio::task::spawn_blocking(move || cluster.shared.tidy(&is_unfinished, &cluster.program))
            .await?
    }
}
