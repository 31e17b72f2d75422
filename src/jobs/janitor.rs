//! Keeps the data folder from growing: old jobs, unreferenced files and free pages.

use std::sync::Arc;
use std::time::Duration;

use super::Jobs;
use crate::store::{Outcome, ago};

const ROUND: Duration = Duration::from_secs(30);
/// A file with no row may be waiting for its commit, but not for this long.
const STRAY_AGE: Duration = Duration::from_secs(24 * 3600);
const ROUNDS_BETWEEN_STRAYS: u64 = 120;

impl Jobs {
    /// For the start, when nothing is being written.
    pub(super) async fn clean_up_after_last_run(&self) -> Outcome<()> {
        self.store.folder().clear_spool()?;
        self.store.remove_strays(Duration::ZERO).await
    }

    pub(super) async fn keep_house(self: Arc<Self>) {
        let period = self.limits.retention.map_or(ROUND, |age| (age / 4).min(ROUND));
        let mut rounds = tokio::time::interval(period.max(Duration::from_millis(100)));
        rounds.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let work = async {
            let mut round = 0;
            loop {
                let outcome = tokio::select! {
                    () = self.litter.notified() => self.store.empty_trash().await,
                    _ = rounds.tick() => {
                        round += 1;
                        self.sweep(round).await
                    }
                };
                if let Err(fault) = outcome {
                    tracing::warn!(%fault, "the data folder could not be tidied");
                }
            }
        };
        self.stopping.run_until_cancelled(work).await;
    }

    async fn sweep(self: &Arc<Self>, round: u64) -> Outcome<()> {
        if let Some(age) = self.limits.retention {
            self.store.expire_jobs(&ago(age)).await?;
        }
        self.store.empty_trash().await?;
        if round.is_multiple_of(ROUNDS_BETWEEN_STRAYS) {
            self.store.remove_strays(STRAY_AGE).await?;
        }
        self.store.folder().restore_ballast();
        if let Some(cluster) = &self.cluster {
            let jobs = Arc::clone(self);
            cluster.tidy(move |id| jobs.live(id).is_some()).await?;
        }
        self.store.shrink().await
    }
}
