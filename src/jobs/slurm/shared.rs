//! The shared folder, as the server and the nodes both know it. All of this blocks.
//!
//! ```text
//! SERVER/bin/krylovd-DIGEST
//! SERVER/inputs/DIGEST            specs and matrices, once each
//! SERVER/jobs/JOB/task.json
//! SERVER/jobs/JOB/ATTEMPT/        the files that are named below
//! ```

use std::collections::HashSet;
use std::fs::{self, File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use super::spread::Launch;
use crate::base::lock;
use crate::jobs::live::Summary;
use crate::solve::{Attempt, HistoryRow, Phase};
use crate::spec::Reference;
use crate::store::{Folder, Outcome, new_id};

/// Made just before `sbatch` is first called, so without it the attempt was never submitted.
pub(super) const SCRIPT: &str = "script";
/// A node stops when this is gone, also if Slurm cannot reach it.
pub(super) const WANTED: &str = "wanted";
/// Made by the one process that runs the attempt.
pub(super) const CLAIM: &str = "claim";
/// A [`Message`] a line.
pub(super) const MESSAGES: &str = "messages";
pub(super) const SOLUTION: &str = "solution";
/// The output of Slurm and of the process.
pub(super) const LOG: &str = "log";
pub(super) const TASK: &str = "task.json";

/// An input that no job names is kept this long, for the next job on the same matrix.
const KEEP_UNUSED: Duration = Duration::from_secs(3600);

/// What a node is to solve. Inputs are named by their digests.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct NodeTask {
    pub(super) spec: String,
    pub(super) inputs: Vec<(Reference, String)>,
    pub(super) seconds: f64,
    pub(super) expression_depth: usize,
    /// Set for a system that is spread over `nodes`, after the attempts in `earlier`.
    pub(super) launch: Option<Launch>,
    pub(super) nodes: usize,
    pub(super) earlier: Vec<Attempt>,
}

impl NodeTask {
    pub(super) fn read(job: &Path) -> io::Result<Self> {
        Ok(serde_json::from_slice(&fs::read(job.join(TASK))?)?)
    }
}

/// What a node tells the server.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Message {
    Started {
        node: String,
        slurm_job_id: Option<u64>,
    },
    Phase(Phase),
    /// The names of the method and the preconditioner that are tried next.
    Attempt(String, String),
    Row(HistoryRow),
    /// The most memory that the solve was refused.
    Wanted(u64),
    /// The solution's file is complete by then.
    Ended(Outcome<Summary>),
}

/// One server's part of the shared folder.
pub(super) struct SharedFolder {
    root: PathBuf,
    /// Keeps an input from being removed just as it is taken up again.
    inputs: Mutex<()>,
}

/// Where the input `digest` of the job in the folder `job` is.
pub(super) fn input(job: &Path, digest: &str) -> PathBuf {
    job.join("../../inputs").join(digest)
}

/// Writes a file so that it appears whole or not at all.
pub(super) fn put(path: &Path, content: &mut dyn Read) -> io::Result<()> {
    let mut file = NamedTempFile::new_in(path.with_file_name(""))?;
    io::copy(content, &mut file)?;
    file.as_file().sync_all()?;
    Ok(file.persist(path).map(drop)?)
}

fn digest(content: &mut dyn Read) -> io::Result<String> {
    Ok(blake3::Hasher::new().update_reader(content)?.finalize().to_string())
}

impl SharedFolder {
    /// The server's name is kept in its data folder, so that servers can share `root`.
    pub(super) fn open(root: &Path, data: &Folder) -> Outcome<Self> {
        let name = data.root().join("cluster-name");
        if !name.exists() {
            put(&name, &mut new_id().as_bytes())?;
        }
        let root = std::path::absolute(root)?.join(fs::read_to_string(name)?.trim());
        ["bin", "inputs", "jobs"].iter().try_for_each(|name| Folder::make(&root.join(name)))?;
        Ok(Self { root, inputs: Mutex::default() })
    }

    pub(super) fn job(&self, id: &str) -> PathBuf {
        self.root.join("jobs").join(id)
    }

    /// Puts this very program where the nodes can run it.
    pub(super) fn install_self(&self) -> Outcome<PathBuf> {
        let own = std::env::current_exe()?;
        let name = format!("krylovd-{:.16}", digest(&mut File::open(&own)?)?);
        let path = self.root.join("bin").join(name);
        if !path.exists() {
            put(&path, &mut File::open(own)?)?;
        }
        fs::set_permissions(&path, Permissions::from_mode(0o700))?;
        Ok(path)
    }

    /// Stores what `open` gives, unless it is there already, and gives its digest.
    pub(super) fn add_input<R: Read>(&self, open: impl Fn() -> Outcome<R>) -> Outcome<String> {
        let digest = digest(&mut open()?)?;
        let path = self.root.join("inputs").join(&digest);
        let guard = lock(&self.inputs);
        let is_there =
            File::open(&path).and_then(|file| file.set_modified(SystemTime::now())).is_ok();
        drop(guard);
        if !is_there {
            put(&path, &mut open()?)?;
        }
        Ok(digest)
    }

    pub(super) fn tidy(&self, is_unfinished: &dyn Fn(&str) -> bool, program: &Path) -> Outcome<()> {
        let entries = |name| fs::read_dir(self.root.join(name)).map(Iterator::flatten);
        let (mut needed, mut is_idle) = (HashSet::new(), true);
        for job in entries("jobs")? {
            if !is_unfinished(&job.file_name().to_string_lossy()) {
                drop(fs::remove_dir_all(job.path()));
            } else if let Ok(NodeTask { spec, inputs, .. }) = NodeTask::read(&job.path()) {
                needed.extend(inputs.into_iter().map(|(_, digest)| digest).chain([spec]));
                is_idle = false;
            }
        }
        for input in entries("inputs")? {
            let _guard = lock(&self.inputs);
            let used = input.metadata().and_then(|file| file.modified());
            let is_old = used.is_ok_and(|used| used.elapsed().unwrap_or_default() > KEEP_UNUSED);
            if is_old && !needed.contains(&*input.file_name().to_string_lossy()) {
                fs::remove_file(input.path())?;
            }
        }
        // A job that an earlier version submitted still needs that version.
        for other in entries("bin")?.filter(|other| is_idle && other.path() != program) {
            fs::remove_file(other.path())?;
        }
        Ok(())
    }
}
