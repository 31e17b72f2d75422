//! What runs on a node: one attempt of one job, from the shared folder and back into it.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};

use super::allocation::Allocation;
use super::shared::{self, CLAIM, MESSAGES, Message, NodeTask, SOLUTION, WANTED};
use super::spread::{LaunchedRanks, RankTrouble};
use crate::base::{Budget, Control, human_bytes};
use crate::jobs::live::Summary;
use crate::solve::spread::{self, Spread};
use crate::solve::{self, Environment, HistoryRow, Inputs, Observer, Phase};
use crate::spec::JobSpec;
use crate::store::{Fault, FaultKind, Outcome, arrays, encode};

const SEND_EVERY: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub(crate) struct NodeRun {
    /// The attempt's folder
    folder: PathBuf,
}

impl Observer for Sender<Message> {
    fn phase(&mut self, phase: Phase) {
        drop(self.send(Message::Phase(phase)));
    }

    fn attempt(&mut self, method: &str, preconditioner: &str) {
        drop(self.send(Message::Attempt(method.to_owned(), preconditioner.to_owned())));
    }

    fn row(&mut self, row: HistoryRow) {
        drop(self.send(Message::Row(row)));
    }
}

impl NodeRun {
    pub(crate) async fn run(self) -> Outcome<()> {
        // Slurm sends this for a cancel, a time-out and a pre-emption alike.
        let mut terminate = signal(SignalKind::terminate())?;
        let given = Allocation::of_this_job();
        let budget = human_bytes(given.bytes);
        drop(writeln!(io::stderr(), "given {} threads and {budget}", given.threads));
        let (folder, control) = (self.folder.clone(), Control::new(given.threads));
        File::create_new(folder.join(CLAIM))
            .map_err(|error| Fault::from(error).about("this attempt is taken or withdrawn"))?;
        let mut out = File::options().append(true).open(folder.join(MESSAGES))?;
        let mut send = |messages: &mut dyn Iterator<Item = Message>| {
            let lines: String = messages.map(|message| encode(&message) + "\n").collect();
            // Other machines see it only once it has left this one's cache.
            if lines.is_empty() {
                Ok(())
            } else {
                out.write_all(lines.as_bytes()).and(out.sync_data())
            }
        };
        let variable = |name| std::env::var(name).unwrap_or_default();
        let (node, slurm_job_id) =
            (variable("SLURM_JOB_NODELIST"), variable("SLURM_JOB_ID").parse().ok());
        send(&mut [Message::Started { node, slurm_job_id }].into_iter())?;

        let ((mut sender, messages), steering) = (mpsc::channel(), Arc::clone(&control));
        let lease = Budget::new(given.bytes).empty_lease();
        let environment = Environment {
            control: steering,
            threads: given.threads,
            lease: Arc::clone(&lease),
            ..Environment::unlimited()
        };
        let mut work = tokio::task::spawn_blocking(move || {
            let mut loss = None;
            (self.solve(environment, &mut sender, &mut loss), loss)
        });
        let (ending, loss) = loop {
            tokio::select! {
                ending = &mut work => break ending.unwrap_or_else(|panic| (Err(panic.into()), None)),
                _ = terminate.recv() => control.cancel(),
                () = tokio::time::sleep(SEND_EVERY) => {
                    send(&mut messages.try_iter()).inspect_err(|_| control.cancel())?;
                    if !folder.join(WANTED).exists() {
                        control.cancel();
                    }
                }
            }
        };
        if let Some(why) = loss {
            // With no answer, the server takes this for a lost node, and asks Slurm for the cause.
            send(&mut messages.try_iter())?;
            return Err(Fault::new(FaultKind::ClusterFailure, why));
        }
        let wanted = Some(lease.most_refused()).filter(|&bytes| bytes > 0).map(Message::Wanted);
        Ok(send(&mut messages.try_iter().chain(wanted).chain([Message::Ended(ending)]))?)
    }

    /// `loss` is set if a rank was lost.
    fn solve(
        &self,
        environment: Environment,
        observer: &mut dyn Observer,
        loss: &mut Option<String>,
    ) -> Outcome<Summary> {
        let job = self.folder.parent().unwrap_or(Path::new(".."));
        let task = NodeTask::read(job)?;
        let mut spec = JobSpec::from_json(&fs::read_to_string(shared::input(job, &task.spec))?)?;
        let mut inputs = Inputs::new();
        for (reference, digest) in task.inputs {
            let mut file = BufReader::new(File::open(shared::input(job, &digest))?);
            inputs.insert(reference, arrays::read_matrix(&mut file)?);
        }
        // A job that has moved has used some of its time.
        spec.stop.max_seconds = Some(task.seconds);
        let environment = Environment { expression_depth: task.expression_depth, ..environment };
        let solution = match task.launch {
            None => solve::run(&spec, &inputs, &environment, observer)?,
            Some(launch) => {
                let mut ranks = LaunchedRanks::new(launch, task.nodes, self.folder.clone());
                let spread = Spread { ranks: &mut ranks, nodes: task.nodes, earlier: task.earlier };
                let solution = spread::run(&spec, &inputs, &environment, observer, spread);
                match ranks.trouble {
                    Some(RankTrouble::Unfit(why)) => {
                        return Err(
                            Fault::new(FaultKind::ClusterFailure, why).about("on the nodes")
                        );
                    }
                    Some(RankTrouble::Lost(why)) => *loss = Some(why),
                    None => {}
                }
                solution?
            }
        };
        let mut out = BufWriter::new(File::create(self.folder.join(SOLUTION))?);
        arrays::write_dense(&solution.x, &mut out)?;
        out.flush()?;
        out.get_ref().sync_data()?;
        Ok(Summary::of(&solution))
    }
}
