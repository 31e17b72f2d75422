//! A program written against version 0.1.0. It names each public item of that version with its
//! type, so a change that would break such a program stops this from compiling.

use std::fmt::Debug;

use krylovd::{
    Attempt, Choice, Code, ColumnReport, Contents, Criterion, DecimalMark, Dense, Error,
    HistoryRow, Inputs, JobSpec, Matrix, ReadOptions, Reason, Report, Result, Solution, Stop,
    TableLayout,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// Requires each field to have the type given.
macro_rules! fields {
    ($value:expr => $($field:ident: $kind:ty),+ $(,)?) => { $(let _: &$kind = &$value.$field;)+ };
}

fn is_shareable<T: Clone + Debug + Send + Sync>(_: &T) {}

#[track_caller]
fn round_trips<T: Clone + Debug + PartialEq + Serialize + DeserializeOwned>(value: &T) {
    assert_eq!(&serde_json::from_value::<T>(json!(value)).unwrap(), value);
}

#[track_caller]
fn spelled<T: Copy + Eq + Debug + Serialize + DeserializeOwned>(values: &[T], names: &str) {
    values.iter().for_each(round_trips);
    assert_eq!(json!(values), json!(names.split_whitespace().collect::<Vec<_>>()));
}

#[test]
fn enums_keep_their_members_and_their_spelling() {
    use Reason::*;
    spelled(
        &[
            Converged,
            MaxIterations,
            TimeLimit,
            Stagnation,
            Diverged,
            Breakdown,
            Indefinite,
            Inconsistent,
            NonFinite,
            Cancelled,
        ],
        "converged max_iterations time_limit stagnation diverged breakdown indefinite inconsistent \
         non_finite cancelled",
    );
    spelled(
        &[
            Criterion::Residual,
            Criterion::PreconditionedResidual,
            Criterion::Error,
            Criterion::Correction,
        ],
        "residual preconditioned_residual error correction",
    );
    spelled(
        &[
            Code::InvalidJson,
            Code::InvalidSpec,
            Code::UnknownField,
            Code::UnknownName,
            Code::InvalidFile,
            Code::UnsupportedFormat,
            Code::AmbiguousFile,
            Code::ShapeMismatch,
            Code::NonFinite,
            Code::InvalidExpression,
            Code::UnfitMethod,
            Code::UnfitPreconditioner,
            Code::SetupFailed,
            Code::MissingInput,
            Code::LimitExceeded,
            Code::OutOfMemory,
            Code::Cancelled,
            Code::TimeLimit,
            Code::Io,
            Code::Internal,
        ],
        "invalid_json invalid_spec unknown_field unknown_name invalid_file unsupported_format \
         ambiguous_file shape_mismatch non_finite invalid_expression unfit_method \
         unfit_preconditioner setup_failed missing_input limit_exceeded out_of_memory cancelled \
         time_limit io internal",
    );
    spelled(&[TableLayout::Dense, TableLayout::Triplets], "dense triplets");
    spelled(&[DecimalMark::Point, DecimalMark::Comma], "point comma");
}

#[test]
fn a_file_is_read_and_solved() -> Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, "4 1\n1 3\n")?;
    let mut options = ReadOptions::default();
    (options.layout, options.decimal) = (Some(TableLayout::Dense), Some(DecimalMark::Point));
    fields!(options => variable: Option<String>, index_base: Option<u8>);
    round_trips(&options);
    let contents: Contents = krylovd::read(file.path(), &options)?;
    fields!(contents => rhs: Option<Matrix>, x0: Option<Matrix>, warnings: Vec<String>);
    let a: &Matrix = &contents.matrix;
    assert_eq!((a.rows(), a.cols(), a.nnz(), a.is_complex()), (2usize, 2usize, 4usize, false));
    assert_eq!(*a, Matrix::from_triplets(2, 2, a.entries().map(|(i, j, [re, _])| (i, j, re)))?);
    let b = Matrix::from_complex_triplets(
        2,
        2,
        [(0, 0, [6.0, 0.0]), (1, 0, [7.0, 0.0]), (0, 1, [0.0, 1.0])],
    )?;

    let mut spec = JobSpec::default();
    spec.preconditioner = Choice::new("ilu").with("level", 1);
    assert_eq!(spec.preconditioner.option("level"), Some(&Value::from(1)));
    assert_eq!(
        (spec.method.name(), Choice::from("cg").to_string()),
        (Choice::default().name(), "cg".into())
    );
    fields!(spec => name: Option<String>, stop: Stop, threads: Option<usize>, reuse_setup: Option<bool>, priority: i32);
    fields!(Stop::default() => rtol: f64, atol: f64, max_iterations: u64, max_seconds: Option<f64>,
        criterion: Criterion, max_norm: bool, step_tol: Option<f64>);
    round_trips(&spec.stop);
    let spec = JobSpec::from_json(&json!(JobSpec::from_value(json!(spec))?).to_string())?;

    let inputs = Inputs::default().with("matrix", a.clone()).with("rhs", b);
    let solution: Solution = krylovd::solve(&spec, &inputs)?;
    is_shareable(&(contents.clone(), inputs, spec, solution.clone()));
    fields!(solution => x: Dense, history: Vec<HistoryRow>, variables: Option<Vec<String>>);
    let (x, report): (&Dense, &Report) = (&solution.x, &solution.report);
    assert_eq!((x.rows(), x.cols(), x.as_real()), (2, 2, None::<&[f64]>));
    assert!(x.as_complex().is_some_and(|x: &[[f64; 2]]| (x[1][0] - 2.0).abs() < 1e-7));
    fields!(report => converged: bool, reason: Reason, iterations: u64, relative_residual: f64,
        backward_error: Option<f64>, method: Choice, preconditioner: Choice, setup_s: f64,
        solve_s: f64, setup_reused: bool, attempts: Vec<Attempt>, warnings: Vec<String>,
        advice: Option<String>, matrix_products: u64, residual_norm: f64,
        relative_error: Option<f64>, optimality: Option<f64>, block_residuals: Option<[f64; 2]>,
        condition_estimate: Option<f64>, inner_iterations: Option<u64>,
        function_evaluations: Option<u64>, jacobian_evaluations: Option<u64>,
        preconditioner_s: Option<f64>, columns: Vec<ColumnReport>);
    fields!(report.attempts[0] => method: Choice, preconditioner: Choice, why: String,
        outcome: String, reason: Option<Reason>, iterations: u64, relative_residual: Option<f64>,
        setup_s: f64, solve_s: f64);
    fields!(report.columns[1] => converged: bool, reason: Reason, iterations: u64,
        relative_residual: f64, backward_error: f64);
    fields!(HistoryRow::default() => iteration: u64, relative_residual: f64, elapsed_s: f64,
        attempt: u32, column: Option<u32>, relative_error: Option<f64>,
        error_estimate: Option<f64>, inner_iterations: Option<u64>, residual_norm: Option<f64>,
        forcing: Option<f64>, step_length: Option<f64>);
    round_trips(report);
    round_trips(&solution.history);
    Ok(())
}

#[test]
fn an_error_keeps_its_fields_and_traits() {
    let inputs = Inputs::new().with("rhs", Matrix::from_column(&[1.0]).unwrap());
    let error: Error = krylovd::solve(&JobSpec::default(), &inputs).unwrap_err();
    fields!(error => code: Code, detail: String, pointer: Option<String>, line: Option<u64>, column: Option<u64>);
    round_trips(&error);
    round_trips(&Error::from(std::io::Error::other("unplugged")));
    let boxed: Box<dyn std::error::Error + Send + Sync> = error.clone().into();
    assert!(boxed.to_string().ends_with(&error.detail));
}
