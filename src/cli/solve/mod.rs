//! `krylovd solve`: turns its arguments into a spec with files, and has that solved.

mod files;
mod local;
mod progress;
mod read_flags;
mod remote;
mod summary;
mod terms;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use serde_json::{Value, json};

use super::note;
use crate::base::{Code, json};
use crate::jobs::parts::Mentions;
use crate::store::{Fault, Outcome};
use files::{InputFile, OutputFile, in_file, read_spec};
use read_flags::ReadFlags;
use terms::FlagTerms;

#[derive(Args)]
pub(super) struct SolveArgs {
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
    /// Write the solution as .npy, .npz, .mtx, .csv, .mat or .json [default: print it if short]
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
    reading: ReadFlags,
}

fn parse_choice(text: &str) -> Result<Value, String> {
    if text.starts_with('{') {
        json::parse(text).map_err(|error| error.detail)
    } else {
        Ok(text.into())
    }
}

fn parse_part(text: &str) -> Result<(String, PathBuf), String> {
    let (name, path) = text.split_once('=').ok_or("expected NAME=FILE")?;
    Ok((name.to_owned(), path.trim_start_matches('@').into()))
}

/// A problem as the arguments give it.
struct SolveRequest {
    spec: Value,
    parts: Vec<InputFile>,
    output: Option<OutputFile>,
}

impl SolveRequest {
    fn has_part(&self, name: &str) -> bool {
        self.parts.iter().any(|part| part.name == name)
    }

    /// The matrix's file, if nothing else gives a right-hand side.
    fn matrix_without_rhs(&mut self) -> Option<&mut InputFile> {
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

impl SolveArgs {
    pub(super) fn run(self) -> Outcome<ExitCode> {
        let request = self.request()?;
        let set = self.overrides().into_iter().map(|(pointer, _)| pointer);
        let terms = FlagTerms {
            files: request.parts.iter().map(|it| (it.name.clone(), it.path.clone())).collect(),
            set_by_flags: set.filter(|pointer| !pointer.starts_with("/problem")).collect(),
            has_spec_file: self.spec.is_some(),
        };
        let answer = match self.server.as_deref().filter(|url| !url.is_empty()) {
            Some(url) => remote::solve(request, url, self.token.as_deref()),
            None => local::solve(request, &terms, self.json),
        };
        let answer = match answer.map_err(|fault| terms.fault(fault)) {
            Err(fault) if fault.is(Code::Cancelled) || fault.is(Code::TimeLimit) => {
                note(format_args!("not converged: {fault}"));
                return Ok(ExitCode::FAILURE);
            }
            answer => answer?,
        };
        answer.show(self.json, self.output.is_some(), &terms);
        Ok(if answer.result["converged"] == true { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn request(&self) -> Outcome<SolveRequest> {
        let (spec, parts) = (self.spec()?, self.parts()?);
        self.reading.expect_parts(&parts.iter().map(|part| &*part.name).collect::<Vec<_>>())?;
        let mentions = Mentions::of(&spec);
        for (k, InputFile { name, path, .. }) in parts.iter().enumerate() {
            if parts[..k].iter().any(|earlier| earlier.name == *name) {
                let detail = format!("another file is the part `{name}` already");
                return Err(in_file(Fault::new(Code::InvalidSpec, detail), path));
            }
            mentions.expect_used(name).map_err(|error| in_file(error, path))?;
        }
        let spec_file = self
            .spec
            .as_deref()
            .map(|path| if path == Path::new("-") { Path::new("/dev/stdin") } else { path });
        let inputs: Vec<_> = parts.iter().flat_map(InputFile::paths).chain(spec_file).collect();
        let output = self.output.clone().map(|path| OutputFile::new(path, &inputs)).transpose()?;
        Ok(SolveRequest { spec, parts, output })
    }

    fn spec(&self) -> Outcome<Value> {
        let mut spec = match &self.spec {
            Some(path) => read_spec(path).map_err(|fault| in_file(fault, path))?,
            None => json!({}),
        };
        for (flag, value) in
            [("rtol", self.rtol), ("atol", self.atol), ("max-seconds", self.max_seconds)]
        {
            if value.is_some_and(|value| !value.is_finite()) {
                return Err(Fault::new(Code::InvalidSpec, format!("`--{flag}` must be finite")));
            }
        }
        for (pointer, value) in self.overrides() {
            *pointer.split('/').skip(1).fold(&mut spec, |object, key| &mut object[key]) = value;
        }
        Ok(spec)
    }

    /// The values that the flags set in the spec, by pointer.
    fn overrides(&self) -> Vec<(&'static str, Value)> {
        let all = [
            ("/method", json!(self.method)),
            ("/preconditioner", json!(self.preconditioner)),
            ("/threads", json!(self.threads)),
            ("/stop/rtol", json!(self.rtol)),
            ("/stop/atol", json!(self.atol)),
            ("/stop/max_iterations", json!(self.max_iterations)),
            ("/stop/max_seconds", json!(self.max_seconds)),
            ("/problem/type", json!(self.least_squares.then_some("least_squares"))),
        ];
        all.into_iter().filter(|(_, value)| !value.is_null()).collect()
    }

    fn parts(&self) -> Outcome<Vec<InputFile>> {
        let rhs_is_in_a = self.reading.rhs_variable.is_some()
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
            .map(|(name, path)| InputFile::new(self.reading.options(&name)?, name, path))
            .collect()
    }
}
