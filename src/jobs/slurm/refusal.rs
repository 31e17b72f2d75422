//! Tells from the words of `sbatch` whether it is worth asking again.

/// The controller, or a service that it needs, is away or busy.
const AWAY: [&str; 9] = [
    "unable to contact",
    "timed out",
    "temporarily",
    "try again",
    "connection refused",
    "zero bytes were transmitted",
    "standby mode",
    "talking to the database",
    "can't be reached now",
];
/// The limits on the jobs that one user has in the queue.
const OWN_LIMITS: [&str; 2] = ["assocmaxsubmitjob", "maxsubmitjobperuser"];
/// A partition that takes no jobs for now, and the limits that other users' jobs count against.
const CROWDED: [&str; 3] = ["inactive or drain", "grpsubmitjobs", "maxsubmitjob"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    /// Slurm has not considered the job.
    Away,
    /// It passes when one of this user's jobs ends, and so never if there is none.
    OwnLimit,
    /// It passes by what others do.
    Passing,
    Lasting,
}

impl Refusal {
    pub(super) fn of(words: &str) -> Self {
        let words = words.to_lowercase();
        let has = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(phrase));
        match () {
            () if has(&OWN_LIMITS) => Self::OwnLimit,
            () if has(&CROWDED) => Self::Passing,
            // Said also of a cluster whose name is misspelt.
            () if has(&AWAY) && !words.contains("known by database") => Self::Away,
            () => Self::Lasting,
        }
    }
}

/// The cause alone. `sbatch` names a limit on its first line, and follows it with a general one.
pub(super) fn cause(words: &str) -> &str {
    let line = words.lines().find(|line| line.contains("error: ")).unwrap_or(words);
    line.rsplit_once("error: ").map_or(line, |(_, cause)| cause).trim_start_matches(FAILED)
}

const FAILED: &str = "Batch job submission failed: ";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refusals_are_told_apart_by_the_limit_that_they_name() {
        let limit = |name| {
            format!(
                "sbatch: error: {name}\nerror: {FAILED}Job violates accounting/QOS policy (job \
                 submit limit, user's size and/or time limits)"
            )
        };
        for (name, kind) in [
            ("AssocGrpSubmitJobsLimit", Refusal::Passing),
            ("QOSGrpSubmitJobsLimit", Refusal::Passing),
            ("MaxSubmitJobsPerAccount", Refusal::Passing),
            ("AssocMaxSubmitJobLimit", Refusal::OwnLimit),
            ("QOSMaxSubmitJobPerUserLimit", Refusal::OwnLimit),
            ("QOSMaxWallDurationPerJobLimit", Refusal::Lasting),
        ] {
            assert_eq!((Refusal::of(&limit(name)), cause(&limit(name))), (kind, name));
        }
        let down = format!("error: {FAILED}Unable to contact slurm controller (connect failure)");
        assert_eq!(Refusal::of(&down), Refusal::Away);
        assert!(cause(&down).starts_with("Unable"));
    }
}
