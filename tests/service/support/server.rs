//! The real binary, serving on a free loopback port.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};
use tempfile::TempDir;

use super::Client;

/// The binary, deaf to the variables of whoever runs the tests.
pub fn krylovd() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_krylovd"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("KRYLOVD_")) {
        command.env_remove(name);
    }
    command
}

/// A server with a folder of its own. It acts as a client that sends no token.
pub struct Server {
    /// What it printed at its start.
    pub banner: String,
    client: Client,
    child: Child,
    flags: Vec<String>,
    root: TempDir,
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

fn launch(root: &TempDir, flags: &[String]) -> (Child, Client, String) {
    let log = root.path().join("log");
    let mut child = (krylovd().args(["serve", "--listen", "127.0.0.1:0"]).args(flags))
        .env("KRYLOVD_DATA_DIR", root.path().join("data"))
        .stdout(Stdio::piped())
        .stderr(File::options().create(true).append(true).open(&log).unwrap())
        .spawn()
        .unwrap();
    let (mut output, mut banner) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    while !banner.contains("curl") {
        if output.read_line(&mut banner).unwrap() == 0 {
            panic!(
                "the server ended with {:?}: {}",
                child.wait(),
                fs::read_to_string(&log).unwrap()
            );
        }
    }
    let url = banner.split_whitespace().find(|word| word.starts_with("http://")).unwrap();
    (child, Client::new(url), banner)
}

impl Server {
    pub fn start(flags: &[&str]) -> Self {
        Self::start_in(tempfile::tempdir().unwrap(), flags)
    }

    /// Its data folder is `data` under `root`.
    pub fn start_in(root: TempDir, flags: &[&str]) -> Self {
        let flags: Vec<_> = flags.iter().map(|&flag| flag.to_owned()).collect();
        let (child, client, banner) = launch(&root, &flags);
        Self { banner, client, child, flags, root }
    }

    pub fn data(&self) -> PathBuf {
        self.root.path().join("data")
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.root.path().join("log")).unwrap()
    }

    /// How many files the stored arrays and the bodies being received take.
    pub fn files(&self) -> usize {
        ["blobs", "tmp"]
            .iter()
            .map(|name| fs::read_dir(self.data().join(name)).unwrap().count())
            .sum()
    }

    /// Runs a statement on its database, and gives the first column.
    pub fn sql(&self, statement: &'static str) -> Vec<String> {
        let options = SqliteConnectOptions::new().filename(self.data().join("krylovd.db"));
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(
            async {
                let mut database = options.connect().await.unwrap();
                let column = sqlx::query_scalar(statement).fetch_all(&mut database).await.unwrap();
                database.close().await.unwrap();
                column
            },
        )
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    /// The output of another command on this server's folder.
    pub fn command(&self, arguments: &[&str]) -> String {
        let output = krylovd().args(arguments).arg("--data-dir").arg(self.data()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// A client with a new token.
    pub fn user(&self, name: &str) -> Client {
        self.with_token(self.command(&["token", "create", name]).trim())
    }

    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    pub fn terminate(&mut self) -> ExitStatus {
        kill_process(self.pid(), Signal::TERM).unwrap();
        self.child.wait().unwrap()
    }

    /// Starts again on the same folder, after `kill -9` if it still runs.
    pub fn restart(&mut self) {
        self.kill();
        (self.child, self.client, self.banner) = launch(&self.root, &self.flags);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
