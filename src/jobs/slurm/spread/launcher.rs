//! The operator's MPI launcher and Pythons, and whether they are fit to start the driver.

use std::process::Stdio;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::process::Command;

use super::ranks::{DRIVER, DriverLine, field_name};
use crate::base::Code;
use crate::jobs::slurm::commands;
use crate::jobs::slurm::options::ClusterOptions;
use crate::store::{Fault, Outcome};

/// An import from a network file system can be slow.
const PATIENCE: Duration = Duration::from_secs(60);

/// The words of the command that starts the ranks, up to the driver's path.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::jobs::slurm) struct Launch {
    pub(super) command: Vec<String>,
    pub(super) is_complex: bool,
}

/// For real and for complex systems: the launch, or what is missing for it.
pub(in crate::jobs::slurm) struct Launcher([Result<Launch, String>; 2]);

impl Launcher {
    /// Tries the programs on this machine, and logs what is missing.
    pub(in crate::jobs::slurm) async fn check(options: &ClusterOptions) -> Self {
        let (Some(launcher), Some(python)) = (&options.slurm_launcher, &options.slurm_python)
        else {
            let missing = Err("it has no --slurm-launcher and --slurm-python".to_owned());
            return Self([missing.clone(), missing]);
        };
        let (launcher, complex) = (words(launcher), options.slurm_complex_python.as_ref());
        let launcher_is_fit = check_launcher(&launcher).await;
        let launch = async |python: &str, flag: &str, is_complex: bool| {
            let python = words(python);
            launcher_is_fit.clone().map_err(|why| format!("--slurm-launcher: {why}"))?;
            check_python(&python, is_complex).await.map_err(|why| format!("{flag}: {why}"))?;
            Ok(Launch { command: [launcher.clone(), python].concat(), is_complex })
        };
        let launches: [Result<_, String>; 2] = tokio::join!(
            launch(python, "--slurm-python", false),
            launch(complex.unwrap_or(python), "--slurm-complex-python", true),
        )
        .into();
        for why in launches.iter().filter_map(|launch| launch.as_ref().err()) {
            tracing::warn!(why, "some systems cannot be spread over nodes");
        }
        Self(launches)
    }

    pub(super) fn launch(&self, is_complex: bool) -> Outcome<Launch> {
        self.0[usize::from(is_complex)].clone().map_err(|why| {
            let field = field_name(is_complex);
            let detail = format!("this server cannot spread a {field} system over nodes: {why}");
            Fault::new(Code::InvalidSpec, detail).at("/nodes")
        })
    }
}

fn words(command: &str) -> Vec<String> {
    command.split_whitespace().map(str::to_owned).collect()
}

/// Whether it succeeded, and all that it printed.
async fn output_of(command: &[String], arguments: &[&str]) -> Result<(bool, String), String> {
    let (program, options) = command.split_first().ok_or("it is empty")?;
    let mut command = Command::new(program);
    let running = command.args(options).args(arguments).stdin(Stdio::null()).kill_on_drop(true);
    let output = tokio::time::timeout(PATIENCE, running.output())
        .await
        .map_err(|_| format!("`{program}` did not answer"))?
        .map_err(|error| format!("`{program}` cannot be run: {error}"))?;
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    Ok((output.status.success(), text))
}

async fn check_launcher(launcher: &[String]) -> Result<(), String> {
    let program = launcher.first().ok_or("it is empty")?;
    if !commands::is_installed(program) {
        return Err(format!("there is no program `{program}`"));
    }
    let plugin = launcher.iter().find_map(|word| word.strip_prefix("--mpi="));
    if let Some(plugin) = plugin.filter(|_| program.ends_with("srun"))
        && let (true, known) = output_of(&launcher[..1], &["--mpi=list"]).await?
        && !known.split([' ', '\t', '\n', ',']).any(|word| word == plugin)
    {
        return Err(format!("`{program} --mpi=list` has no `{plugin}`"));
    }
    Ok(())
}

async fn check_python(python: &[String], is_complex: bool) -> Result<(), String> {
    let (is_fit, output) = output_of(python, &["-c", DRIVER, field_name(is_complex)]).await?;
    match output.lines().find_map(DriverLine::parse) {
        _ if is_fit => Ok(()),
        Some(DriverLine::Missing(why)) => Err(why),
        _ => Err(format!("it failed: {}", output.lines().next_back().unwrap_or_default())),
    }
}
