//! `krylovd solve`: turns its arguments into a spec with files, and has that solved.

mod files;
mod local;
mod progress;
mod remote;
mod summary;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{note, say};
use crate::base::{Code, json};
use crate::formats::{DecimalMark, ReadOptions, TableLayout};
use crate::jobs::parts::Mentions;
use crate::store::{Fault, Outcome};
use files::{Output, Part, in_file, read_spec};
use summary::summary;

#[derive(Args)]
pub(super) struct Solve {
    /// The matrix, in any supported format
    #[arg(value_name = "A", required_unless_present = "spec")]
    matrix: Option<PathBuf>,
    /// The right-hand side [default: the one in A's file, or else A·1]
    #[arg(value_name = "B")]
    rhs: Option<PathBuf>,
    /// A job spec, or - for standard input. The other arguments override it
    #[arg(long, value_name = "FILE")]
    spec: Option<PathBuf>,
    /// A name, or JSON such as '{"type": "gmres", "restart": 50}' [default: auto]
    #[arg(long, short, value_name = "M", value_parser = parse_choice)]
    method: Option<Value>,
    /// A name, or JSON with options [default: auto]
    #[arg(long, short, value_name = "P", value_parser = parse_choice)]
    preconditioner: Option<Value>,
    /// The relative tolerance [default: 1e-8]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    rtol: Option<f64>,
    /// The absolute tolerance [default: 0]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    atol: Option<f64>,
    /// The most iterations [default: 10000]
    #[arg(long, value_name = "N")]
    max_iterations: Option<u64>,
    /// The most seconds
    #[arg(long, value_name = "S")]
    max_seconds: Option<f64>,
    /// The most threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Minimise ‖b − Ax‖, for a matrix of any shape
    #[arg(long)]
    least_squares: bool,
    /// The starting guess
    #[arg(long, value_name = "FILE")]
    x0: Option<PathBuf>,
    /// The points of the unknowns or of their nodes, which speed up solids and edge elements
    #[arg(long, value_name = "FILE")]
    coordinates: Option<PathBuf>,
    /// For edge elements: the matrix from nodes to edges
    #[arg(long, value_name = "FILE")]
    gradient: Option<PathBuf>,
    /// A file that the spec names as {"part": NAME}
    #[arg(long, value_name = "NAME=FILE", value_parser = parse_part)]
    part: Vec<(String, PathBuf)>,
    /// Write the solution as .npy, .npz, .mtx, .csv, .mat or .json
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Solve on this server
    #[arg(long, env = "KRYLOVD_SERVER", value_name = "URL")]
    server: Option<String>,
    /// The server's access token. Other users can see a flag, so prefer the variable
    #[arg(long, env = "KRYLOVD_TOKEN", hide_env_values = true)]
    token: Option<String>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Files that can be read in several ways")]
struct Reading {
    /// The variable or archive member that holds the matrix
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The one that holds the right-hand side, in B's file or else in A's
    #[arg(long, value_name = "NAME")]
    rhs_variable: Option<String>,
    /// The layout of A's text table: dense or triplets
    #[arg(long, value_parser = parse_name::<TableLayout>)]
    layout: Option<TableLayout>,
    /// The index of the first row in A's triplets: 0 or 1
    #[arg(long, value_name = "N")]
    index_base: Option<u8>,
    /// The decimal mark of text tables: point or comma
    #[arg(long, value_name = "MARK", value_parser = parse_name::<DecimalMark>)]
    decimal: Option<DecimalMark>,
}

fn parse_choice(text: &str) -> Result<Value, String> {
    if text.starts_with('{') {
        json::parse(text).map_err(|error| error.detail)
    } else {
        Ok(text.into())
    }
}

fn parse_name<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    json::decode(text.into()).map_err(|error| error.detail)
}

fn parse_part(text: &str) -> Result<(String, PathBuf), String> {
    let (name, path) = text.split_once('=').ok_or("expected NAME=FILE")?;
    Ok((name.to_owned(), path.trim_start_matches('@').into()))
}

/// A problem as the arguments give it.
struct Task {
    spec: Value,
    parts: Vec<Part>,
    output: Option<Output>,
}

impl Task {
    fn has_part(&self, name: &str) -> bool {
        self.parts.iter().any(|part| part.name == name)
    }

    /// The matrix's file, if nothing else gives a right-hand side.
    fn matrix_without_rhs(&mut self) -> Option<&mut Part> {
        let lacks_rhs = Mentions::of(&self.spec).lacks_rhs(|name| self.has_part(name));
        self.parts.iter_mut().find(|part| lacks_rhs && part.name == "matrix")
    }

    fn solve_for_ones(&mut self) {
        if self.spec["problem"]["type"] != "least_squares" {
            note(
                "No right-hand side was given, so this solves for b = A·1, whose solution is all ones.",
            );
            self.spec["problem"]["exact"] = 1.into();
        }
    }
}

impl Solve {
    pub(super) fn run(self) -> Outcome<ExitCode> {
        let task = self.task()?;
        let result = match self.server.as_deref().filter(|url| !url.is_empty()) {
            Some(url) => remote::solve(task, url, self.token.as_deref()),
            None => local::solve(task),
        };
        let result = match result {
            Err(fault) if fault.is(Code::Cancelled) || fault.is(Code::TimeLimit) => {
                note(format_args!("not converged: {fault}"));
                return Ok(ExitCode::FAILURE);
            }
            result => result?,
        };
        if self.json {
            say(format_args!("{result:#}"));
        } else {
            say(summary(&result));
        }
        Ok(if result["converged"] == true { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn task(&self) -> Outcome<Task> {
        let (spec, parts) = (self.spec()?, self.parts());
        let mentions = Mentions::of(&spec);
        for (k, Part { name, path, .. }) in parts.iter().enumerate() {
            if parts[..k].iter().any(|earlier| earlier.name == *name) {
                let detail = format!("another file is the part `{name}` already");
                return Err(in_file(Fault::new(Code::InvalidSpec, detail), path));
            }
            mentions.expect_used(name).map_err(|error| in_file(error, path))?;
        }
        Ok(Task { spec, parts, output: self.output.clone().map(Output::new).transpose()? })
    }

    fn spec(&self) -> Outcome<Value> {
        let mut spec = match &self.spec {
            Some(path) => read_spec(path).map_err(|fault| in_file(fault, path))?,
            None => json!({}),
        };
        for (flag, value) in
            [("rtol", self.rtol), ("atol", self.atol), ("max_seconds", self.max_seconds)]
        {
            json::require(value.is_none_or(f64::is_finite), &format!("/stop/{flag}"), "finite")?;
        }
        let overrides = [
            (&["method"][..], json!(self.method)),
            (&["preconditioner"], json!(self.preconditioner)),
            (&["threads"], json!(self.threads)),
            (&["stop", "rtol"], json!(self.rtol)),
            (&["stop", "atol"], json!(self.atol)),
            (&["stop", "max_iterations"], json!(self.max_iterations)),
            (&["stop", "max_seconds"], json!(self.max_seconds)),
            (&["problem", "type"], json!(self.least_squares.then_some("least_squares"))),
        ];
        for (path, value) in overrides.into_iter().filter(|(_, value)| !value.is_null()) {
            *path.iter().fold(&mut spec, |object, key| &mut object[key]) = value;
        }
        Ok(spec)
    }

    fn parts(&self) -> Vec<Part> {
        let Reading { variable, rhs_variable, layout, index_base, decimal } = &self.reading;
        let plain = ReadOptions { decimal: *decimal, ..ReadOptions::default() };
        let options = |name: &str| match name {
            "matrix" => ReadOptions {
                variable: variable.clone(),
                layout: *layout,
                index_base: *index_base,
                ..plain.clone()
            },
            "rhs" => ReadOptions { variable: rhs_variable.clone(), ..plain.clone() },
            _ => plain.clone(),
        };
        let rhs_is_in_a = rhs_variable.is_some()
            && self.rhs.is_none()
            && self.part.iter().all(|(name, _)| name != "rhs");
        let rhs = if rhs_is_in_a { &self.matrix } else { &self.rhs };
        let named = [
            ("matrix", &self.matrix),
            ("rhs", rhs),
            ("x0", &self.x0),
            ("coordinates", &self.coordinates),
            ("gradient", &self.gradient),
        ];
        (named.into_iter().filter_map(|(name, path)| Some((name.to_owned(), path.clone()?))))
            .chain(self.part.iter().cloned())
            .map(|(name, path)| Part { options: options(&name), name, path, copy: None })
            .collect()
    }
}
