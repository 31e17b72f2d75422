//! The ranks of a job as processes: started by the launcher on the job's first node, heard through
//! their output, and given all else as files.
//!
//! ```text
//! ATTEMPT/driver.py, matrix, nullspace, near_nullspace
//! ATTEMPT/run-K/order.json, rhs      for one launch, which ends early once `go` is gone
//! ATTEMPT/run-K/xRANK                each rank's rows of the answer, column after column
//! ```

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde::Deserialize;

use super::Launch;
use crate::base::{Code, Error, Result};
use crate::linalg::{Context, Dense, Matrix};
use crate::solve::spread::{RankNews, RankOrder, Ranks};
use crate::store::arrays;

pub(super) const DRIVER: &str = include_str!("driver.py");
/// What sets the driver's lines apart from those of PETSc and the launcher.
const MARK: &str = "krylovd:";
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// How long ranks that were told to stop have to send their iterate, or to leave.
const GRACE: Duration = Duration::from_secs(10);

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum DriverLine {
    /// So many ranks have written their part of the answer.
    Written(usize),
    /// What the installation lacks.
    Missing(String),
    Failed(String),
    OutOfMemory(String),
    #[serde(untagged)]
    News(RankNews),
}

impl DriverLine {
    pub(super) fn parse(line: &str) -> Option<Self> {
        serde_json::from_str(line.split_once(MARK)?.1).ok()
    }
}

/// Why the ranks can do no more for a job, whatever it has reached.
pub(in crate::jobs::slurm) enum RankTrouble {
    /// It may go better another time.
    Lost(String),
    /// Only the operator can put it right.
    Unfit(String),
}

pub(in crate::jobs::slurm) struct LaunchedRanks {
    launch: Launch,
    nodes: usize,
    folder: PathBuf,
    runs: usize,
    running: Option<Launched>,
    pub(in crate::jobs::slurm) trouble: Option<RankTrouble>,
}

/// One launch. Dropping it ends the ranks.
struct Launched {
    launcher: Child,
    lines: Receiver<DriverLine>,
    /// Gives the first line of the error output.
    complaint: Option<thread::JoinHandle<Option<String>>>,
    folder: PathBuf,
    /// The doubles in a column of the answer, and the number of columns.
    shape: (usize, usize),
}

pub(super) fn field_name(is_complex: bool) -> &'static str {
    if is_complex { "complex" } else { "real" }
}

fn write(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    content(&mut out)?;
    out.into_inner()?.sync_data()
}

fn lines_of(pipe: Option<impl Read>) -> impl Iterator<Item = String> {
    let lines = pipe.into_iter().flat_map(|pipe| BufReader::new(pipe).split(b'\n'));
    lines.map_while(io::Result::ok).map(|line| String::from_utf8_lossy(&line).into_owned())
}

impl LaunchedRanks {
    pub(in crate::jobs::slurm) fn new(launch: Launch, nodes: usize, folder: PathBuf) -> Self {
        Self { launch, nodes, folder, runs: 0, running: None, trouble: None }
    }

    fn spawn(&mut self, order: &RankOrder, rhs: &Dense, bytes: u64) -> io::Result<Launched> {
        self.runs += 1;
        let folder = self.folder.join(format!("run-{}", self.runs));
        let mut order = serde_json::to_value(order)?;
        (order["nodes"], order["bytes"]) = (self.nodes.into(), bytes.into());
        fs::create_dir(&folder)?;
        write(&folder.join("order.json"), |out| Ok(serde_json::to_writer(out, &order)?))?;
        write(&folder.join("rhs"), |out| arrays::write_dense(rhs, out))?;
        File::create(folder.join("go"))?;
        let mut command = Command::new(&self.launch.command[0]);
        command.args(&self.launch.command[1..]).arg(self.folder.join("driver.py"));
        command.arg(field_name(self.launch.is_complex)).arg(&folder);
        // Each rank has one core. Without the last, srun lets the others wait for a lost one.
        for name in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "SLURM_KILL_BAD_EXIT"] {
            command.env(name, std::env::var_os(name).unwrap_or("1".into()));
        }
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut launcher = command.spawn().map_err(|error| {
            io::Error::other(format!("`{}` cannot be run: {error}", self.launch.command[0]))
        })?;
        let (output, errors) = (launcher.stdout.take(), launcher.stderr.take());
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            let heard = lines_of(output).filter_map(|line| DriverLine::parse(&line));
            heard.for_each(|line| drop(sender.send(line)));
        });
        let complaint = Some(thread::spawn(move || {
            let logged = lines_of(errors).inspect(|line| drop(writeln!(io::stderr(), "{line}")));
            logged.filter(|line| line.contains(char::is_alphabetic)).reduce(|first, _| first)
        }));
        let shape = (rhs.doubles().len() / rhs.cols(), rhs.cols());
        Ok(Launched { launcher, lines, complaint, folder, shape })
    }

    /// The driver's next news or last word, if it comes soon. Any failure ends the launch.
    fn hear(&mut self) -> Result<Option<DriverLine>> {
        let running = self.running.as_mut().ok_or(Error::new(Code::Internal, "no ranks run"))?;
        let error = match running.lines.recv_timeout(LOOK_EVERY) {
            Ok(DriverLine::Failed(why)) => Error::new(Code::SetupFailed, why),
            Ok(DriverLine::OutOfMemory(why)) => Error::new(Code::OutOfMemory, why),
            Ok(DriverLine::Missing(why)) => self.give_up(RankTrouble::Unfit(why)),
            Ok(line) => return Ok(Some(line)),
            Err(RecvTimeoutError::Timeout) => return Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                let complaint = running.complaint.take();
                self.running = None;
                let said = complaint.and_then(|thread| thread.join().ok()?);
                let said = said.map(|line| format!(": {line}")).unwrap_or_default();
                self.give_up(RankTrouble::Lost(format!("a rank was lost{said}")))
            }
        };
        self.running = None;
        Err(error)
    }

    fn give_up(&mut self, trouble: RankTrouble) -> Error {
        let (RankTrouble::Lost(why) | RankTrouble::Unfit(why)) = self.trouble.insert(trouble);
        Error::new(Code::Io, why.clone())
    }
}

impl Ranks for LaunchedRanks {
    fn load(&mut self, a: &Matrix, nullspace: &Dense, near_nullspace: &Dense) -> Result<()> {
        write(&self.folder.join("driver.py"), |out| out.write_all(DRIVER.as_bytes()))?;
        write(&self.folder.join("matrix"), |out| arrays::write_matrix(a, out))?;
        for (name, basis) in [("nullspace", nullspace), ("near_nullspace", near_nullspace)] {
            write(&self.folder.join(name), |out| arrays::write_dense(basis, out))?;
        }
        Ok(())
    }

    fn start(&mut self, order: &RankOrder, rhs: &Dense, cx: &Context) -> Result<()> {
        cx.poll()?;
        let launched = self.spawn(order, rhs, cx.headroom());
        self.running =
            Some(launched.map_err(|error| self.give_up(RankTrouble::Unfit(error.to_string())))?);
        // The first news is that the first column has begun.
        while self.hear()?.is_none() {
            cx.poll().inspect_err(|_| self.running = None)?;
        }
        Ok(())
    }

    fn finish(&mut self, cx: &Context, tell: &mut dyn FnMut(RankNews)) -> Result<Vec<Vec<f64>>> {
        tell(RankNews::Begun(0));
        let mut stopped = None::<Instant>;
        let ranks = loop {
            match self.hear()? {
                Some(DriverLine::News(news)) => tell(news),
                Some(DriverLine::Written(ranks)) => break ranks,
                _ => {}
            }
            if let (Err(interruption), Some(running)) = (cx.poll(), &self.running) {
                drop(fs::remove_file(running.folder.join("go")));
                if stopped.get_or_insert_with(Instant::now).elapsed() > GRACE {
                    self.running = None;
                    return Err(interruption);
                }
            }
        };
        let mut running = self.running.take().ok_or(Error::new(Code::Internal, "no ranks run"))?;
        let answer = running.read_answer(ranks);
        running.has_left_within(GRACE);
        answer.map_err(|error| self.give_up(RankTrouble::Lost(format!("a rank's answer: {error}"))))
    }
}

impl Launched {
    fn read_answer(&self, ranks: usize) -> io::Result<Vec<Vec<f64>>> {
        let (len, count) = self.shape;
        let mut columns = vec![Vec::new(); count];
        for rank in 0..ranks {
            let mut file = File::open(self.folder.join(format!("x{rank}")))?;
            let own = file.metadata()?.len() as usize / size_of::<f64>() / count;
            for column in &mut columns {
                let start = column.len();
                column.resize(start + own, 0.0);
                file.read_exact(bytemuck::cast_slice_mut(&mut column[start..]))?;
            }
        }
        let is_whole = columns.iter().all(|column| column.len() == len);
        if is_whole { Ok(columns) } else { Err(io::Error::other("it has the wrong length")) }
    }

    fn has_left_within(&mut self, patience: Duration) -> bool {
        let since = Instant::now();
        while let Ok(None) = self.launcher.try_wait() {
            if since.elapsed() >= patience {
                return false;
            }
            thread::sleep(LOOK_EVERY / 5);
        }
        true
    }
}

impl Drop for Launched {
    fn drop(&mut self) {
        // A launcher passes SIGTERM on to its ranks, which it cannot do with SIGKILL.
        if !self.has_left_within(Duration::ZERO) {
            kill_process(Pid::from_child(&self.launcher), Signal::TERM).ok();
        }
        if !self.has_left_within(GRACE) {
            drop(self.launcher.kill().and_then(|()| self.launcher.wait()));
        }
        drop(fs::remove_dir_all(&self.folder));
    }
}
