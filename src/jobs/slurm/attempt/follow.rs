//! Follows a submitted attempt: the node's messages, Slurm's view of it, and the user's cancel.

use std::io::{self, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio::time::{Instant, sleep};

use super::{Fate, SlurmRun};
use crate::base::Code;
use crate::jobs::live::{Summary, cancelled};
use crate::jobs::slurm::commands::{self, Listed};
use crate::jobs::slurm::shared::{LOG, MESSAGES, Message};
use crate::jobs::slurm::verdict::{Verdict, is_over, judge};
use crate::solve::Observer;
use crate::store::{Fault, JobState, Outcome};

/// A network file system sends no notice of a change, so the messages are looked for.
const LOOK_EVERY: Duration = Duration::from_millis(100);
/// How long the answer of a job that Slurm saw complete may take to show in the shared folder.
const FOLDER_LAG: Duration = Duration::from_secs(60);
/// How long a cancelled job has to send its best iterate.
const LAST_WORDS: Duration = Duration::from_secs(20);
/// How long NUL bytes among the messages are taken for a write that has yet to arrive.
const HOLE_PATIENCE: Duration = Duration::from_secs(10);

/// What has been heard from the node.
#[derive(Default)]
struct Heard {
    bytes: u64,
    /// The rows that an earlier server has stored already.
    rows_to_skip: usize,
    /// Since when the next line has had NUL bytes in it.
    hole_since: Option<Instant>,
    started: bool,
    ending: Option<Outcome<Summary>>,
}

impl SlurmRun {
    pub(super) async fn follow(&mut self, rows_known: usize) -> Outcome<Fate> {
        let fate = self.await_fate(rows_known).await;
        if fate.is_err() || self.plan.nodes() > 1 && self.slot.job.cancelling.is_cancelled() {
            self.cancel().await;
        }
        fate
    }

    async fn await_fate(&mut self, rows_known: usize) -> Outcome<Fate> {
        let submitted = Instant::now();
        let mut heard = Heard { rows_to_skip: rows_known, ..Heard::default() };
        let (mut cancelled_at, mut over) = (None, None::<(Instant, Option<Listed>)>);
        loop {
            let is_cancelled = self.slot.job.cancelling.is_cancelled();
            if is_cancelled && cancelled_at.is_none() {
                cancelled_at = Some(Instant::now());
                // `scancel` would kill the ranks before they had sent their iterate.
                if self.plan.nodes() > 1 { self.dismiss().await } else { self.cancel().await }
            }
            if over.is_none() {
                over = self.ask_slurm(submitted).map(|listed| (Instant::now(), listed));
            }
            // After Slurm's word, so that all that the node wrote before its end is heard.
            self.listen(&mut heard).await?;
            // A node that was stopped cannot tell a pre-emption from a time-out; Slurm can.
            let is_answer = |ending: &mut Outcome<Summary>| is_cancelled || !was_stopped(ending);
            if let Some(ending) = heard.ending.take_if(is_answer) {
                return Ok(Fate::Ended(ending));
            }
            if let Some(at) = cancelled_at {
                if !heard.started || over.is_some() || at.elapsed() > LAST_WORDS {
                    return Ok(Fate::Ended(Err(cancelled())));
                }
            } else if let Some((since, listed)) = &over {
                let completed = listed.as_ref().is_some_and(|it| it.state == "COMPLETED");
                if !completed || heard.ending.is_some() || since.elapsed() > FOLDER_LAG {
                    return Ok(match judge(listed.as_ref(), &self.end_of_log().await) {
                        Verdict::Lost(why) => Fate::Lost(why),
                        Verdict::Cancelled => Fate::Ended(heard.ending.unwrap_or(Err(cancelled()))),
                        Verdict::Failed(fault) => Fate::Ended(Err(fault)),
                    });
                }
            }
            sleep(LOOK_EVERY).await;
        }
    }

    /// Slurm's last line on the attempt if it is over, which is `None` if Slurm has forgotten it.
    fn ask_slurm(&mut self, submitted: Instant) -> Option<Option<Listed>> {
        let snapshot = self.snapshots.borrow_and_update();
        let listed = snapshot
            .as_ref()
            .filter(|it| it.begun >= submitted)?
            .listing
            .jobs
            .get(&self.name)
            .cloned();
        let is_news = snapshot.has_changed();
        drop(snapshot);
        match listed {
            Some(Listed { id, state, reason }) if !is_over(&state) => {
                if is_news {
                    self.note(
                        Some(id),
                        (state == "PENDING" && reason != "None").then_some(&reason),
                    );
                }
                None
            }
            listed => Some(listed),
        }
    }

    /// Passes the node's new messages on to the job.
    async fn listen(&self, heard: &mut Heard) -> Outcome<()> {
        // A shared folder that is away for a while delays the job, like a controller.
        let Ok(news) = read_from(&self.folder.join(MESSAGES), |_| heard.bytes).await else {
            return Ok(());
        };
        let mut job = &*self.slot.job;
        for line in news.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"))
        {
            // A network file system can show a file's new length before its new bytes.
            let hole = line.iter().rposition(|&byte| byte == 0);
            if hole.is_some()
                && heard.hole_since.get_or_insert_with(Instant::now).elapsed() < HOLE_PATIENCE
            {
                break;
            }
            (heard.bytes, heard.hole_since) = (heard.bytes + line.len() as u64, None);
            let message = serde_json::from_slice(&line[hole.map_or(0, |last| last + 1)..]);
            if hole.is_some() && message.is_err() {
                continue;
            }
            let message = message.map_err(|error| {
                Fault::internal(format!(
                    "the node's message cannot be read (is --slurm-binary this version?): {error}"
                ))
            })?;
            match message {
                Message::Started { node, slurm_job_id } => {
                    heard.started = true;
                    job.edit(|record| {
                        record.node = Some(node);
                        None
                    });
                    self.note(slurm_job_id, None);
                    job.start();
                }
                Message::Phase(phase) => job.phase(phase),
                Message::Attempt(method, preconditioner) => job.attempt(&method, &preconditioner),
                Message::Row(_) if heard.rows_to_skip > 0 => heard.rows_to_skip -= 1,
                Message::Row(row) => job.row(row),
                Message::Wanted(bytes) => self.slot.lease().set_most_refused(bytes),
                Message::Ended(ending) => heard.ending = Some(ending),
            }
        }
        Ok(())
    }

    async fn end_of_log(&self) -> String {
        let end = read_from(&self.folder.join(LOG), |length| length.saturating_sub(2000)).await;
        String::from_utf8_lossy(&end.unwrap_or_default()).into_owned()
    }

    /// Calls `scancel`, and goes on trying in the background while the controller is down.
    async fn cancel(&self) {
        let (name, cluster) = (self.name.clone(), Arc::clone(&self.cluster));
        let stopping = self.slot.jobs.stopping.clone();
        let cancelling = tokio::spawn(stopping.run_until_cancelled_owned(async move {
            for _ in 0..100 {
                match commands::scancel(&cluster.site, &name).await {
                    Ok(()) => break,
                    Err(fault) => tracing::warn!(name, %fault, "a job could not be cancelled yet"),
                }
                sleep(cluster.options.slurm_poll).await;
            }
        }));
        drop(tokio::time::timeout(Duration::from_secs(2), cancelling).await);
        self.dismiss().await;
    }
}

fn was_stopped(ending: &Outcome<Summary>) -> bool {
    match ending {
        Ok(summary) => summary.state() == JobState::Cancelled,
        Err(fault) => fault.is(Code::Cancelled),
    }
}

/// The rest of a file from the place that `start` picks by its length. It is opened anew each
/// time, which is when a network file system looks for changes.
async fn read_from(path: &Path, start: impl FnOnce(u64) -> u64) -> io::Result<Vec<u8>> {
    let (mut file, mut rest) = (File::open(path).await?, Vec::new());
    let length = file.metadata().await?.len();
    let start = start(length);
    if start < length {
        file.seek(SeekFrom::Start(start)).await?;
        file.read_to_end(&mut rest).await?;
    }
    Ok(rest)
}
