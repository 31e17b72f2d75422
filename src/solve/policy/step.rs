//! One thing to try.

use crate::base::Choice;
use crate::methods::{self, Patience};
use crate::precond;

/// A method with a preconditioner, and the terms on which it runs.
#[derive(Clone)]
pub(crate) struct Step {
    pub(crate) method: Choice,
    pub(crate) preconditioner: Choice,
    /// Why it is tried, in plain words for the report.
    pub(crate) why: String,
    pub(crate) role: Role,
    /// Without it, the step runs for as long as the limits allow.
    pub(crate) patience: Option<Patience>,
    pub(crate) start: Start,
    pub(crate) outlook: Option<Outlook>,
    /// Whether it runs only while it looks cheaper than a factorisation.
    pub(crate) has_rival: bool,
}

/// What an iteration is expected to cost on matrices of its kind, in products with the matrix.
/// The figures allow for the chance that it fails.
#[derive(Clone, Copy)]
pub(crate) struct Outlook {
    pub(crate) set_up: f64,
    /// For one right-hand side.
    pub(crate) solve: f64,
    /// The products, and the applications of the preconditioner, in one of its iterations.
    pub(crate) products: f64,
}

/// What a step is for, which decides what may follow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Iteration,
    /// An iteration that needs a definite matrix, under multigrid.
    DefiniteMultigrid,
    /// GMRES under incomplete factors, which may still succeed where complete ones have failed.
    IncompleteFactors,
    Factorisation,
    /// An iteration under the set-up of an earlier matrix.
    AgedSetUp,
    /// Goes on from a converged x whose residual hides an error.
    Correction,
}

/// Where a step starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Start {
    /// From the best iterate so far.
    Best,
    /// From the user's start, unless earlier steps have got far.
    Afresh,
    /// From a little way off the user's start, where no step was possible.
    Nudged,
}

impl Step {
    pub(crate) fn new(
        method: impl Into<Choice>,
        preconditioner: impl Into<Choice>,
        why: &str,
    ) -> Self {
        let (method, mut preconditioner): (Choice, Choice) = (method.into(), preconditioner.into());
        if precond::properties(&preconditioner).may_round
            && methods::properties(&method).recurs_preconditioned
        {
            preconditioner = preconditioner.with("precision", "double");
        }
        Self {
            method,
            preconditioner,
            why: why.to_owned(),
            role: Role::Iteration,
            patience: None,
            start: Start::Best,
            outlook: None,
            has_rival: false,
        }
    }

    pub(crate) fn with_patience(self, patience: Patience) -> Self {
        Self { patience: Some(patience), ..self }
    }

    pub(crate) fn expecting(self, outlook: Outlook) -> Self {
        Self { outlook: Some(outlook), ..self }
    }

    pub(crate) fn in_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// The same step for another reason.
    pub(crate) fn because(&self, why: &str) -> Self {
        Self { why: why.to_owned(), ..self.clone() }
    }

    /// Whether the set-up of one serves the other.
    pub(crate) fn has_pairing_of(&self, other: &Self) -> bool {
        self.method == other.method && self.preconditioner == other.preconditioner
    }
}
