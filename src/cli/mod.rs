//! The command line.

mod serve;
mod solve;
mod token;
mod unknown_flag;

use std::fmt::Display;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::jobs::NodeRun;
use crate::store::{self, Outcome};

/// For threads that solve. Parsing the deepest expression allowed needs more than the usual.
const STACK_BYTES: usize = 16 << 20;

/// Solves sparse linear, least-squares, saddle-point and nonlinear systems.
#[derive(Parser)]
#[command(name = "krylovd", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service
    Serve(serve::Serve),
    /// Solve one problem, here or on a server
    #[command(after_help = "Exit status: 0 converged, 1 not converged, 2 bad input.")]
    Solve(solve::SolveArgs),
    /// Make, list and revoke access tokens, also while the server runs
    Token(token::TokenArgs),
    /// Copy a data folder, also while the server runs. The copy works as a --data-dir
    Backup {
        /// A new or empty folder
        #[arg(value_name = "DEST")]
        destination: PathBuf,
        #[command(flatten)]
        folder: DataDir,
    },
    /// What the server has Slurm run
    #[command(hide = true)]
    RunOnNode(NodeRun),
}

#[derive(Args)]
struct DataDir {
    /// The folder of the database and the stored arrays
    #[arg(long, env = "KRYLOVD_DATA_DIR", value_name = "DIR", default_value = "krylovd-data")]
    #[arg(global = true)]
    data_dir: PathBuf,
}

/// Runs the command that the arguments name.
pub fn main() -> ExitCode {
    crate::linalg::pages::keep_freed_pages();
    let done = |outcome: Outcome<()>| outcome.map(|()| ExitCode::SUCCESS);
    let line = CommandLine::try_parse()
        .unwrap_or_else(|error| unknown_flag::with_hint(error, CommandLine::command()).exit());
    let (outcome, on_error) = match line.command {
        Command::Serve(serve) => (done(serve.run()), ExitCode::FAILURE),
        Command::Solve(solve) => (solve.run(), ExitCode::from(2)),
        Command::Token(token) => (done(block_on(token.run())), ExitCode::FAILURE),
        Command::RunOnNode(run) => (done(block_on(run.run())), ExitCode::FAILURE),
        Command::Backup { destination, folder } => {
            (done(block_on(store::backup(&folder.data_dir, &destination))), ExitCode::FAILURE)
        }
    };
    outcome.unwrap_or_else(|fault| {
        note(format_args!("error: {fault}"));
        on_error
    })
}

fn block_on<R>(work: impl Future<Output = Outcome<R>>) -> Outcome<R> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.thread_stack_size(STACK_BYTES).enable_all().build()?.block_on(work)
}

/// Prints a line of output. A closed pipe, as after `| head`, is no reason to panic.
fn say(line: impl Display) {
    drop(writeln!(std::io::stdout(), "{line}"));
}

/// Prints a line that is not part of the output.
fn note(line: impl Display) {
    drop(writeln!(std::io::stderr(), "{line}"));
}
