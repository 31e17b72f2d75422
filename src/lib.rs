//! Solves sparse linear, least-squares, saddle-point and nonlinear systems, and never reports a
//! convergence that a recomputed residual does not bear out.
//!
//! This is the library behind the `krylovd` service. A [`JobSpec`] is the same JSON that the
//! service takes; [`read`] loads matrices from files, and [`solve`] runs the job in process.
//!
//! ```
//! use krylovd::{Inputs, JobSpec, Matrix};
//!
//! let a = Matrix::from_triplets(2, 2, [(0, 0, 4.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 3.0)])?;
//! let inputs = Inputs::new().with("matrix", a).with("rhs", Matrix::from_column(&[6.0, 7.0])?);
//! let mut spec = JobSpec::default();
//! spec.method = "cg".into();
//! assert!(krylovd::solve(&spec, &inputs)?.report.relative_residual <= 1e-8);
//! # Ok::<(), krylovd::Error>(())
//! ```
//!
//! Everything documented here stays compatible. Structs and enums may gain members, so start from
//! `default()` and match with a wildcard. Of the crate's dependencies, only `serde` and `serde_json`
//! belong to that promise. Without the default feature `server`, the crate is only this library.
#![warn(missing_docs, unreachable_pub)]
// Some internals serve only the service.
#![cfg_attr(not(feature = "server"), allow(dead_code, unused_imports))]

mod base;
mod compose;
mod expr;
mod formats;
mod linalg;
mod methods;
mod precond;
mod problems;
mod solve;
mod spec;

#[cfg(feature = "server")]
mod cli;
#[cfg(feature = "server")]
mod http;
#[cfg(feature = "server")]
mod jobs;
#[cfg(feature = "server")]
mod plot;
#[cfg(feature = "server")]
mod store;

pub use base::{Choice, Code, Error, Result};
#[cfg(feature = "server")]
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use formats::{Contents, DecimalMark, ReadOptions, StoredSymmetry, TableLayout, read};
pub use linalg::{Dense, Matrix};
pub use methods::{Criterion, Reason};
pub use solve::{
    Attempt, Canceller, ColumnReport, HistoryRow, Inputs, Report, Solution, SolveOptions, Solver,
    solve,
};
pub use spec::{JobSpec, Stop, Transpose};
