//! The operator's limits. Each is a flag of `serve`, and is named in its refusal.

use std::num::NonZeroUsize;
use std::time::Duration;

use super::machine;
use crate::base::Code;
use crate::linalg::Context;
use crate::spec::JobSpec;
use crate::store::{Fault, Outcome};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Limits")]
pub(crate) struct Limits {
    /// Jobs that run at once [default: --threads]
    #[arg(long, env = "KRYLOVD_WORKERS", value_name = "N")]
    workers: Option<NonZeroUsize>,
    /// Cores that the running jobs share [default: those of the machine or cgroup]
    #[arg(long, env = "KRYLOVD_THREADS", value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Memory for jobs [default: 75% of the machine or cgroup]
    #[arg(long, env = "KRYLOVD_MEMORY_LIMIT", value_name = "SIZE", value_parser = parse_size)]
    memory_limit: Option<u64>,
    /// Memory that keeps recent matrices ready, up to a quarter of --memory-limit
    #[arg(long, env = "KRYLOVD_MATRIX_CACHE", value_name = "SIZE", value_parser = parse_size)]
    #[arg(default_value = "512MiB")]
    pub(super) matrix_cache: u64,
    /// The largest upload, counted after decompression
    #[arg(long, env = "KRYLOVD_MAX_UPLOAD", value_name = "SIZE", value_parser = parse_size)]
    #[arg(default_value = "8GiB")]
    pub(crate) max_upload: u64,
    /// The largest JSON body
    #[arg(long, env = "KRYLOVD_MAX_JSON", value_name = "SIZE", value_parser = parse_size)]
    #[arg(default_value = "256MiB")]
    pub(crate) max_json: u64,
    /// The time limit of a job that asks for none
    #[arg(long, env = "KRYLOVD_DEFAULT_SECONDS", value_name = "TIME", value_parser = parse_duration)]
    #[arg(default_value = "1h")]
    pub(super) default_seconds: Duration,
    /// The longest time limit that a job may ask for
    #[arg(long, env = "KRYLOVD_MAX_SECONDS", value_name = "TIME", value_parser = parse_duration)]
    #[arg(default_value = "24h")]
    pub(super) max_seconds: Duration,
    /// Queued jobs of one user
    #[arg(long, env = "KRYLOVD_MAX_QUEUED", value_name = "N", default_value = "10000")]
    pub(super) max_queued: NonZeroUsize,
    /// Running jobs of one user [default: no limit]
    #[arg(long, env = "KRYLOVD_MAX_RUNNING", value_name = "N")]
    pub(super) max_running: Option<NonZeroUsize>,
    /// Solvers of one user. A further one ends the one that has been idle longest
    #[arg(long, env = "KRYLOVD_MAX_SOLVERS", value_name = "N", default_value = "256")]
    pub(super) max_solvers: NonZeroUsize,
    /// End a solver that has been idle this long
    #[arg(long, env = "KRYLOVD_SOLVER_IDLE", value_name = "TIME", value_parser = parse_duration)]
    #[arg(default_value = "10m")]
    pub(super) solver_idle: Duration,
    /// Stored matrices, specs and solutions of one user [default: no limit]
    #[arg(long, env = "KRYLOVD_MAX_STORED", value_name = "SIZE", value_parser = parse_size)]
    pub(super) max_stored: Option<u64>,
    /// How deeply an expression may nest
    #[arg(long, env = "KRYLOVD_MAX_EXPRESSION_DEPTH", value_name = "N")]
    #[arg(default_value_t = Context::EXPRESSION_DEPTH as u16)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=2000))]
    pub(super) max_expression_depth: u16,
    /// Delete a job this long after it ends, such as 30d [default: never]
    #[arg(long, env = "KRYLOVD_RETENTION", value_name = "TIME", value_parser = parse_duration)]
    pub(super) retention: Option<Duration>,
}

impl Limits {
    pub(crate) fn threads(&self) -> usize {
        self.threads.map_or_else(machine::cores, usize::from)
    }

    pub(crate) fn workers(&self) -> usize {
        self.workers.map_or_else(|| self.threads(), usize::from)
    }

    pub(super) fn memory(&self) -> u64 {
        self.memory_limit.unwrap_or_else(machine::memory_for_jobs)
    }

    /// The seconds that a job of `spec`, or each solve of a solver, may take.
    pub(super) fn time_limit(&self, spec: &JobSpec) -> Outcome<f64> {
        let most = self.max_seconds.as_secs_f64();
        match spec.stop.max_seconds {
            Some(asked) if asked > most => {
                let detail = format!("this server allows a job {most} seconds (--max-seconds)");
                Err(Fault::new(Code::LimitExceeded, detail).at("/stop/max_seconds"))
            }
            asked => Ok(asked.unwrap_or(self.default_seconds.as_secs_f64().min(most))),
        }
    }
}

/// A number and the unit after it, in lower case.
fn quantity(text: &str) -> Option<(f64, String)> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim()[number.len()..].to_lowercase();
    Some((number.trim().parse().ok().filter(|n: &f64| *n >= 0.0 && n.is_finite())?, unit))
}

/// Reads "4096", "512M", "8GiB" (powers of 1024) or "2GB" (of 1000).
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let bytes = quantity(text).and_then(|(number, unit)| {
        if matches!(&*unit, "" | "b") {
            return Some(number);
        }
        let (prefix, rest) = unit.split_at_checked(1)?;
        let base = match rest {
            "" | "i" | "ib" => 1024f64,
            "b" => 1000.0,
            _ => return None,
        };
        Some(number * base.powi(1 + "kmgt".find(prefix)? as i32))
    });
    bytes.map(|bytes| bytes as u64).ok_or_else(|| "expected a size such as 512MiB or 8G".to_owned())
}

/// Reads seconds, or a number with `s`, `m`, `h` or `d`.
pub(crate) fn parse_duration(text: &str) -> Result<Duration, String> {
    const CENTURY: f64 = 3.2e9;
    let units = [("", 1.0), ("s", 1.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0)];
    quantity(text)
        .and_then(|(number, unit)| Some(number * units.iter().find(|known| known.0 == unit)?.1))
        .filter(|seconds| *seconds > 0.0)
        .map(|seconds| Duration::from_secs_f64(seconds.min(CENTURY)))
        .ok_or_else(|| "expected a positive time such as 90, 15m, 12h or 30d".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_times_take_units() {
        let sizes = ["4096", "1.5k", "8GiB", "2 MB", "1e3"].map(|text| parse_size(text).unwrap());
        assert_eq!(sizes, [4096, 1536, 8 << 30, 2_000_000, 1000]);
        assert!(["", "-1", "8 gallons", "3é", "nan"].iter().all(|text| parse_size(text).is_err()));
        let times = ["90", "15m", "0.5h", "2d"].map(|text| parse_duration(text).unwrap().as_secs());
        assert_eq!(times, [90, 900, 1800, 172_800]);
        assert!(["0", "1y", "h"].iter().all(|text| parse_duration(text).is_err()));
    }
}
