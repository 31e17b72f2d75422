//! What every set-up and iteration is handed: threads, limits, inputs and a place for warnings.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{Dense, Matrix, Team};
use crate::base::{Code, Error, MatrixSpec, Reservation, Result, VectorSpec, lock};

/// Decodes the matrices and vectors that a spec mentions. Errors point relative to the operand.
pub(crate) trait Operands: Sync {
    fn matrix(&self, spec: &MatrixSpec, cx: &Context) -> Result<Matrix>;

    /// One or more columns. With `len`, other lengths are refused; without it, so are the forms
    /// that have no length of their own.
    fn vector(&self, spec: &VectorSpec, len: Option<usize>, cx: &Context) -> Result<Dense>;
}

/// The surroundings of one solve.
pub(crate) struct Context<'a> {
    pub(crate) team: Team,
    /// How deeply an expression may nest.
    pub(crate) expression_depth: usize,
    operands: &'a dyn Operands,
    warnings: Mutex<Vec<String>>,
}

impl<'a> Context<'a> {
    /// The default for `expression_depth`.
    pub(crate) const EXPRESSION_DEPTH: usize = 200;

    pub(crate) fn new(team: Team, operands: &'a dyn Operands) -> Self {
        Self {
            team,
            expression_depth: Self::EXPRESSION_DEPTH,
            operands,
            warnings: Mutex::default(),
        }
    }

    /// The surroundings of a solve that runs inside a preconditioner, on its caller's team.
    pub(crate) fn inside(team: &Team) -> Self {
        Self::new(team.clone(), &NoOperands)
    }

    /// Fails once the solve is cancelled or out of time. Long loops call this every few
    /// milliseconds of work; it costs a reading of the clock.
    pub(crate) fn poll(&self) -> Result<()> {
        self.team.limits().poll()
    }

    /// Tells whoever watches the job how far a long set-up has come.
    pub(crate) fn report_setup(&self, progress: crate::base::SetupProgress) {
        self.team.limits().control.report_setup(progress);
    }

    /// Counts `bytes` against the memory budget. Call it before allocating `what`.
    pub(crate) fn reserve(&self, bytes: u64, what: &str) -> Result<Reservation> {
        self.team.limits().lease.reserve(bytes, what, &|| self.poll())
    }

    /// Reserves `count` vectors of `len` entries of type `T`.
    pub(crate) fn reserve_vectors<T>(
        &self,
        count: usize,
        len: usize,
        what: &str,
    ) -> Result<Reservation> {
        let entries = (count as u64).saturating_mul(len as u64);
        self.reserve(entries.saturating_mul(size_of::<T>() as u64), what)
    }

    /// The bytes that could still be reserved, whatever other jobs hold just now.
    pub(crate) fn headroom(&self) -> u64 {
        self.team.limits().lease.headroom()
    }

    /// Adds a sentence to the report's `warnings`, once.
    pub(crate) fn warn(&self, warning: impl Into<String>) {
        const MOST: usize = 20;
        let mut warnings = lock(&self.warnings);
        let warning = warning.into();
        if warnings.len() < MOST && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub(crate) fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.warnings))
    }

    /// Does `work`, and hands back its warnings instead of adding them to the job's.
    pub(crate) fn with_own_warnings<R>(&self, work: impl FnOnce() -> R) -> (R, Vec<String>) {
        let earlier = self.take_warnings();
        let result = work();
        (result, std::mem::replace(&mut lock(&self.warnings), earlier))
    }

    pub(crate) fn matrix(&self, spec: &MatrixSpec) -> Result<Matrix> {
        self.operands.matrix(spec, self)
    }

    /// See [`Operands::vector`].
    pub(crate) fn vector(&self, spec: &VectorSpec, len: Option<usize>) -> Result<Dense> {
        self.operands.vector(spec, len, self)
    }

    /// Runs a call that cannot poll on a thread of its own, and stops waiting for it when the
    /// solve is interrupted. Its core and the job's lease stay counted until it returns.
    pub(crate) fn detach<R: Send + 'static>(
        &self,
        call: impl FnOnce() -> R + Send + 'static,
    ) -> Result<R> {
        let (sender, receiver) = mpsc::channel();
        let counted =
            (Arc::clone(&self.team.limits().lease), self.team.limits().control.begin_detached());
        std::thread::Builder::new().name("krylovd-detached".into()).spawn(move || {
            drop(sender.send(call()));
            drop(counted);
        })?;
        loop {
            match receiver.recv_timeout(Duration::from_millis(20)) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => self.poll()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::new(Code::Internal, "a factorisation panicked"));
                }
            }
        }
    }
}

struct NoOperands;

impl Operands for NoOperands {
    fn matrix(&self, _: &MatrixSpec, _: &Context) -> Result<Matrix> {
        Err(Error::new(Code::MissingInput, "an inner solve cannot read an operand"))
    }

    fn vector(&self, _: &VectorSpec, _: Option<usize>, _: &Context) -> Result<Dense> {
        Err(Error::new(Code::MissingInput, "an inner solve cannot read an operand"))
    }
}

#[cfg(test)]
impl Context<'static> {
    /// Two threads, no limits and no operands.
    pub(crate) fn for_tests() -> Self {
        Self::inside(&Team::of(2))
    }
}
