//! Slurm's own commands. None is run through a shell, and none is given a user's text.

use std::collections::HashMap;
use std::fs::File;
use std::process::Stdio;
use std::time::Duration;

use tokio::process::Command;

use super::site::Site;
use super::verdict::is_over;
use crate::store::{Fault, FaultKind, Outcome};

/// Slurm's commands give up on a silent controller by themselves, well within this.
const PATIENCE: Duration = Duration::from_secs(180);

/// The beginnings of the variables that no command sees. Slurm's would narrow a listing, or pass on
/// a node for the figures of its own job. Ours have no business there.
const HIDDEN: [&str; 9] = [
    "SQUEUE_",
    "SINFO_",
    "SCANCEL_",
    "SCONTROL_",
    "SLURM_CLUSTERS",
    "SLURM_MEM_PER_",
    "SLURM_CPUS_",
    "SLURM_NTASKS",
    "KRYLOVD_",
];

/// One line of `squeue`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Listed {
    pub(super) id: u64,
    /// In its long form, such as `NODE_FAIL`.
    pub(super) state: String,
    /// Why it is in that state, such as `Resources`.
    pub(super) reason: String,
}

/// What `squeue` shows of the user that the server runs as.
#[derive(Debug, Default, PartialEq)]
pub(super) struct QueueListing {
    /// By name.
    pub(super) jobs: HashMap<String, Listed>,
    /// Whether any job is unfinished, be it the server's or not.
    pub(super) is_busy: bool,
}

pub(super) fn is_installed(program: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    // Joined to any folder, a whole path stays as it is.
    std::env::split_paths(&path).any(|folder| folder.join(program).is_file())
}

pub(super) fn expect_installed() -> Outcome<()> {
    match ["sbatch", "squeue", "scancel", "sinfo"].into_iter().find(|name| !is_installed(name)) {
        Some(name) => {
            let detail =
                format!("--executor slurm needs `{name}` on the PATH; install Slurm's client");
            Err(Fault::new(FaultKind::ClusterFailure, detail))
        }
        None => Ok(()),
    }
}

async fn run(program: &str, arguments: &[String], input: Stdio) -> Outcome<String> {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if HIDDEN.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes())) {
            command.env_remove(name);
        }
    }
    let failed = |why: &str| Fault::new(FaultKind::ClusterFailure, why.trim()).about(program);
    let running = command.args(arguments).stdin(input).kill_on_drop(true).output();
    let output =
        tokio::time::timeout(PATIENCE, running).await.map_err(|_| failed("it timed out"))??;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    Err(failed(&String::from_utf8_lossy(&output.stderr).replace(&format!("{program}: "), "")))
}

/// Submits `script`, and gives Slurm's id for the job.
pub(super) async fn sbatch(options: &[String], script: File) -> Outcome<u64> {
    let output =
        run("sbatch", &[options, &["--parsable".to_owned()]].concat(), script.into()).await?;
    // The id, and after a semicolon the cluster's name if it has several. A site may print first.
    let id = output.lines().rev().find_map(|line| line.split(';').next()?.trim().parse().ok());
    id.ok_or_else(|| {
        Fault::new(FaultKind::ClusterFailure, format!("sbatch gave no job id: {output}"))
    })
}

/// The clusters that jobs go to, with `None` for the machine's own. Each is asked by itself, since
/// a listing of several leaves out one that is down, and its jobs would seem lost.
pub(super) fn each_cluster(site: &Site) -> Vec<Option<&str>> {
    let named: Vec<_> = site.clusters.iter().map(|name| Some(name.as_str())).collect();
    if named.is_empty() { vec![None] } else { named }
}

async fn ask(program: &str, cluster: Option<&str>, options: &[&str]) -> Outcome<String> {
    let cluster = cluster.map(|name| format!("--clusters={name}"));
    let options = cluster.into_iter().chain(options.iter().map(|&option| option.to_owned()));
    run(program, &options.collect::<Vec<_>>(), Stdio::null()).await
}

/// `--me` says the same, but older versions of Slurm lack it.
fn own_user() -> String {
    format!("--user={}", rustix::process::getuid().as_raw())
}

/// A job that has ended stays listed for `MinJobAge`, so this needs no accounting.
pub(super) async fn squeue(site: &Site) -> Outcome<QueueListing> {
    let options = [&own_user(), "--all", "--noheader", "--states=all", "--format=%i|%T|%j|%r"];
    let mut output = String::new();
    for cluster in each_cluster(site) {
        output += &ask("squeue", cluster, &options).await?;
    }
    Ok(parse_listing(&output))
}

fn parse_listing(output: &str) -> QueueListing {
    let mut listing = QueueListing::default();
    for line in output.lines() {
        let [id, state, name, reason] = line.splitn(4, '|').collect::<Vec<_>>()[..] else {
            continue;
        };
        listing.is_busy |= !is_over(state);
        if let Ok(id) = id.parse() {
            let listed = Listed { id, state: state.into(), reason: reason.into() };
            listing.jobs.insert(name.to_owned(), listed);
        }
    }
    listing
}

/// By name, which is known even where the answer of `sbatch` was lost.
pub(super) async fn scancel(site: &Site, name: &str) -> Outcome<()> {
    let options = ["--quiet", &own_user(), &format!("--name={name}")];
    let mut outcome = Ok(());
    for cluster in each_cluster(site) {
        outcome = ask("scancel", cluster, &options).await.and(outcome);
    }
    outcome
}

/// A line for each node of each partition.
pub(super) async fn sinfo(cluster: Option<&str>) -> Outcome<String> {
    ask("sinfo", cluster, &["--all", "--noheader", "--Node", "--format=%P|%N|%c|%m|%l"]).await
}

/// A line for each `node` or `partition`.
pub(super) async fn scontrol(cluster: Option<&str>, entity: &str) -> Outcome<String> {
    ask("scontrol", cluster, &["--all", "--oneliner", "show", entity]).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn listings_are_read_and_foreign_lines_passed_over() {
        let ended = "CLUSTER: a\n7|TIMEOUT|krylovd-x-0|TimeLimit\n";
        let expected = Listed { id: 7, state: "TIMEOUT".into(), reason: "TimeLimit".into() };
        let jobs = HashMap::from([("krylovd-x-0".to_owned(), expected)]);
        assert_eq!(parse_listing(ended), QueueListing { jobs: jobs.clone(), is_busy: false });
        let with_array = format!("{ended}8_[1-4]|PENDING|b|None\n");
        assert_eq!(parse_listing(&with_array), QueueListing { jobs, is_busy: true });
    }
}
