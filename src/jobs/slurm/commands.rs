//! Slurm's own commands. None is run through a shell, and none is given a user's text.

use std::collections::HashMap;
use std::fs::File;
use std::process::Stdio;
use std::time::Duration;

use tokio::process::Command;

use super::resources::Node;
use crate::store::{Fault, Kind, Outcome};

/// Slurm's commands give up on a silent controller by themselves, well within this.
const PATIENCE: Duration = Duration::from_secs(180);

/// One line of `squeue`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Listed {
    pub(super) id: u64,
    /// In its long form, such as `NODE_FAIL`.
    pub(super) state: String,
    /// Why it is in that state, such as `Resources`.
    pub(super) reason: String,
}

pub(super) fn expect_installed() -> Outcome<()> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let is_missing = |name: &&str| !std::env::split_paths(&path).any(|at| at.join(name).is_file());
    match ["sbatch", "squeue", "scancel", "sinfo"].into_iter().find(is_missing) {
        Some(name) => {
            let detail =
                format!("--executor slurm needs `{name}` on the PATH; install Slurm's client");
            Err(Fault::new(Kind::ClusterFailure, detail))
        }
        None => Ok(()),
    }
}

async fn run(program: &str, arguments: &[String], input: Stdio) -> Outcome<String> {
    let mut command = Command::new(program);
    // Such variables would narrow a listing or change its form. Ours have no business on a node.
    for (name, _) in std::env::vars_os() {
        let prefixes = ["SQUEUE_", "SINFO_", "SCANCEL_", "KRYLOVD_"];
        if prefixes.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes())) {
            command.env_remove(name);
        }
    }
    let failed = |why: &str| Fault::new(Kind::ClusterFailure, why.trim()).about(program);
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
    id.ok_or_else(|| Fault::new(Kind::ClusterFailure, format!("sbatch gave no job id: {output}")))
}

/// All of this user's jobs by name. One that has ended stays listed for `MinJobAge`, so this needs
/// no accounting.
pub(super) async fn squeue() -> Outcome<HashMap<String, Listed>> {
    let options = ["--me", "--all", "--noheader", "--states=all", "--format=%i|%T|%j|%r"];
    Ok(parse_listing(&run("squeue", &options.map(String::from), Stdio::null()).await?))
}

fn parse_listing(output: &str) -> HashMap<String, Listed> {
    let parse = |line: &str| {
        let [id, state, name, reason] = line.splitn(4, '|').collect::<Vec<_>>()[..] else {
            return None;
        };
        let listed = Listed { id: id.parse().ok()?, state: state.into(), reason: reason.into() };
        Some((name.to_owned(), listed))
    };
    output.lines().filter_map(parse).collect()
}

/// By name, which is known even where the answer of `sbatch` was lost.
pub(super) async fn scancel(name: &str) -> Outcome<()> {
    let options = ["--quiet".to_owned(), "--me".to_owned(), format!("--name={name}")];
    run("scancel", &options, Stdio::null()).await.map(drop)
}

/// The nodes of `partition`, or of the default partition.
pub(super) async fn sinfo(partition: Option<&str>) -> Outcome<Vec<Node>> {
    let options = ["--all", "--noheader", "--exact", "--format=%P|%c|%m|%l"];
    Ok(parse_nodes(&run("sinfo", &options.map(String::from), Stdio::null()).await?, partition))
}

fn parse_nodes(output: &str, wanted: Option<&str>) -> Vec<Node> {
    let parse = |line: &str| {
        let [partition, cores, mebibytes, time] = line.split('|').collect::<Vec<_>>()[..] else {
            return None;
        };
        let is_wanted = wanted.map_or(partition.ends_with('*'), |names| {
            names.split(',').any(|name| name == partition.trim_end_matches('*'))
        });
        // A node whose memory is not configured is said to have 1 MiB.
        let bytes = mebibytes.parse::<u64>().ok().filter(|&size| size > 1).map(|size| size << 20);
        is_wanted.then_some(Node {
            cores: cores.parse().ok()?,
            bytes,
            minutes: parse_minutes(time),
        })
    };
    output.lines().filter_map(parse).collect()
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

    #[test]
    fn listings_are_read_and_foreign_lines_passed_over() {
        let jobs =
            parse_listing("CLUSTER: a\n7|PENDING|krylovd-x-0|Resources\n8_[1-4]|PENDING|b|None\n");
        let expected = Listed { id: 7, state: "PENDING".into(), reason: "Resources".into() };
        assert_eq!(jobs, [("krylovd-x-0".to_owned(), expected)].into());

        let output = "main*|8|1|infinite\nbig|64|4096|2-01:30:00\nshort|2|512|30:00\n";
        assert_eq!(parse_nodes(output, None), [Node { cores: 8, bytes: None, minutes: None }]);
        let limits: Vec<_> =
            parse_nodes(output, Some("short,big")).iter().map(|n| n.minutes).collect();
        assert_eq!(limits, [Some(2970), Some(30)]);
    }
}
