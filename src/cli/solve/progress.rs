//! The progress bar, which shows only on a terminal, and Ctrl-C.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::cli::block_on;
use crate::solve::{HistoryRow, Observer, Phase};
use crate::spec::Stop;

const STEPS: u64 = 1000;

/// Fills as the residual falls to the tolerance, on a log scale.
#[derive(Clone)]
pub(super) struct ResidualBar {
    bar: ProgressBar,
    rtol: f64,
}

impl ResidualBar {
    pub(super) fn new(stop: &Stop) -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed:>4} {bar:30} {wide_msg}");
        let bar = ProgressBar::new(STEPS)
            .with_style(style.expect("the template is valid"))
            .with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self { bar, rtol: stop.rtol.max(f64::EPSILON) }
    }

    pub(super) fn factoring(&self, share_done: f64) {
        self.tell(&format!("factoring, {:.0}% done", 100.0 * share_done));
    }

    pub(super) fn tell(&self, message: &str) {
        self.bar.set_message(message.to_owned());
    }
}

impl Observer for ResidualBar {
    fn phase(&mut self, phase: Phase) {
        if phase == Phase::Setup {
            self.tell("setting up");
        }
    }

    fn row(&mut self, HistoryRow { iteration, relative_residual, .. }: HistoryRow) {
        if !self.bar.is_hidden() {
            let done = (relative_residual.ln() / self.rtol.ln()).clamp(0.0, 1.0);
            self.bar.set_position((done * STEPS as f64) as u64);
            self.tell(&format!("iteration {iteration}, residual {relative_residual:.2e}"));
        }
    }
}

/// Calls `cancel` at the first Ctrl-C, and ends the process at the second.
pub(super) fn on_interrupt(cancel: impl FnOnce() + Send + 'static) {
    std::thread::spawn(move || {
        block_on::<()>(async {
            tokio::signal::ctrl_c().await?;
            std::thread::spawn(cancel);
            tokio::signal::ctrl_c().await?;
            std::process::exit(130)
        })
    });
}
