//! The executor that runs a job on a node of a Slurm cluster.
//!
//! The server stays the record. All that passes to and from a node is files in a shared folder, so
//! a job goes on while the server or the controller is down, and either can pick it up again.

mod allocation;
mod attempt;
mod commands;
mod inventory;
pub(crate) mod node;
mod options;
mod refusal;
mod resources;
mod shared;
mod site;
mod spread;
mod verdict;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use crate::base::lock;
use crate::store::{Folder, Outcome};
pub(super) use attempt::run;
use commands::QueueListing;
use inventory::ClusterNode;
pub(crate) use options::ClusterOptions;
use options::Executor;
use shared::SharedFolder;
use site::Site;
use spread::Launcher;

/// How long what `sinfo` said of the nodes is relied on.
const NODES_FRESH_FOR: Duration = Duration::from_secs(300);

/// What one call of `squeue` said.
struct Snapshot {
    /// When the call began: a job submitted before then is either listed or gone.
    begun: Instant,
    listing: QueueListing,
}

pub(super) struct Cluster {
    pub(super) options: ClusterOptions,
    site: Site,
    launcher: Launcher,
    shared: SharedFolder,
    program: PathBuf,
    snapshots: watch::Sender<Option<Arc<Snapshot>>>,
    /// Tells the poller that there are jobs to watch.
    awake: Notify,
    nodes: Mutex<Option<(Instant, Vec<ClusterNode>)>>,
    /// Slurm's commands are run for one submission at a time, to go easy on the controller.
    submitting: tokio::sync::Mutex<()>,
}

impl Cluster {
    /// `None` unless the options ask for Slurm.
    pub(super) async fn open(options: ClusterOptions, data: &Folder) -> Outcome<Option<Arc<Self>>> {
        let (Executor::Slurm, Some(root)) = (options.executor, &options.slurm_dir) else {
            return Ok(None);
        };
        commands::expect_installed()?;
        let shared = SharedFolder::open(root, data).map_err(|fault| fault.about("--slurm-dir"))?;
        let program = options.slurm_binary.clone().map_or_else(|| shared.install_self(), Ok)?;
        let cluster = Self {
            site: Site::read(&options.for_sbatch(), |name| std::env::var(name).ok()),
            launcher: Launcher::check(&options).await,
            options,
            shared,
            program,
            snapshots: watch::Sender::new(None),
            awake: Notify::new(),
            nodes: Mutex::default(),
            submitting: tokio::sync::Mutex::default(),
        };
        // The first job is checked against the nodes too, unless the controller is slow to answer.
        drop(tokio::time::timeout(Duration::from_secs(2), cluster.nodes()).await);
        Ok(Some(Arc::new(cluster)))
    }

    /// Whether a job of this size goes to the cluster even if it could run here.
    fn takes(&self, entries: usize) -> bool {
        entries >= self.options.slurm_threshold
    }

    async fn nodes(&self) -> Outcome<Vec<ClusterNode>> {
        let known = lock(&self.nodes).clone().filter(|(at, _)| at.elapsed() < NODES_FRESH_FOR);
        if let Some((_, nodes)) = known {
            return Ok(nodes);
        }
        let nodes = inventory::take(&self.site).await?;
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
                let listing = commands::squeue(&self.site).await;
                match &listing {
                    Err(fault) => tracing::warn!(%fault, "Slurm does not answer; its jobs wait"),
                    Ok(_) if !was_up => tracing::info!("Slurm answers again"),
                    Ok(_) => {}
                }
                was_up = listing.is_ok();
                if let Ok(listing) = listing {
                    self.snapshots.send_replace(Some(Arc::new(Snapshot { begun, listing })));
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
