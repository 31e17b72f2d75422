//! What it means when Slurm says that a job is over and the node has not sent an answer.

use super::commands::Listed;
use crate::base::Code;
use crate::store::Fault;

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    /// It may well succeed another time. The text says what happened.
    Lost(String),
    /// Someone ran `scancel`.
    Cancelled,
    Failed(Fault),
}

/// The states of squeue(1) that a job does not leave. Any other, known or not, is waited out.
pub(super) fn is_over(state: &str) -> bool {
    const FINAL: [&str; 9] = [
        "BOOT_FAIL",
        "CANCELLED",
        "COMPLETED",
        "DEADLINE",
        "FAILED",
        "NODE_FAIL",
        "OUT_OF_MEMORY",
        "PREEMPTED",
        "TIMEOUT",
    ];
    FINAL.contains(&state)
}

/// `listed` is `None` if Slurm has forgotten the job. `log` is the end of its output.
pub(super) fn judge(listed: Option<&Listed>, log: &str) -> Verdict {
    // Without cgroups, and once the job is forgotten, only the log tells of these.
    let says = |words: &str| log.to_lowercase().contains(words);
    let state = match listed {
        _ if says("exceeded job memory limit") || says("oom-kill") || says("oom_kill") => {
            "OUT_OF_MEMORY"
        }
        None if says("due to time limit") => "TIMEOUT",
        None => return Verdict::Lost("Slurm no longer knows the job".to_owned()),
        Some(listed) => &listed.state,
    };
    match state {
        "OUT_OF_MEMORY" => Verdict::Failed(Fault::new(
            Code::OutOfMemory,
            "Slurm ended the job for using more memory than it was granted (OUT_OF_MEMORY); \
             choose a lighter preconditioner, or have the operator set --slurm-option=--mem=SIZE",
        )),
        "TIMEOUT" | "DEADLINE" => Verdict::Failed(Fault::new(
            Code::TimeLimit,
            format!(
                "Slurm ended the job at its time limit ({state}); set `stop.max_seconds` below \
                 the partition's limit to keep the best iterate"
            ),
        )),
        "CANCELLED" => Verdict::Cancelled,
        "NODE_FAIL" | "BOOT_FAIL" => Verdict::Lost(format!("its node was lost ({state})")),
        "PREEMPTED" => Verdict::Lost("Slurm pre-empted it (PREEMPTED)".to_owned()),
        _ => {
            let last = log.lines().next_back().map(|line| format!(": {line}")).unwrap_or_default();
            Verdict::Lost(format!("its process ended without an answer ({state}){last}"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_ending_is_told_apart() {
        let kind = |state: Option<&str>, log| {
            let listed =
                state.map(|state| Listed { id: 1, state: state.into(), reason: String::new() });
            match judge(listed.as_ref(), log) {
                Verdict::Lost(_) => "lost".into(),
                Verdict::Cancelled => "cancelled".into(),
                Verdict::Failed(fault) => serde_json::json!(fault.code),
            }
        };
        assert_eq!(kind(Some("OUT_OF_MEMORY"), ""), "out_of_memory");
        assert_eq!(
            kind(Some("FAILED"), "slurmstepd: error: Exceeded job memory limit"),
            "out_of_memory"
        );
        assert_eq!(kind(Some("TIMEOUT"), ""), "time_limit");
        assert_eq!(
            kind(None, "*** JOB 1 ON a CANCELLED AT 12:00 DUE TO TIME LIMIT ***"),
            "time_limit"
        );
        assert_eq!(kind(Some("CANCELLED"), ""), "cancelled");
        for state in [Some("NODE_FAIL"), Some("PREEMPTED"), Some("FAILED"), Some("COMPLETED"), None]
        {
            assert_eq!(kind(state, ""), "lost");
        }
        assert!(!["COMPLETING", "SUSPENDED", "REQUEUED", "NEW_STATE"].into_iter().any(is_over));
    }
}
