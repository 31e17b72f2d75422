//! `krylovd serve`: start, announce, and stop in good order.

use std::fs::{OpenOptions, Permissions};
use std::io::{IsTerminal, Write};
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, ValueEnum};
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use tempfile::TempDir;
use tokio::net::{TcpListener, TcpSocket};
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::timeout;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::{DataDir, STACK_BYTES, say};
use crate::http::{self, AccessOptions};
use crate::jobs::{ClusterOptions, Jobs, Limits, machine};
use crate::store::{Fault, Folder, Outcome, Store, User};

/// How long a stopping server waits for open requests.
const REQUEST_GRACE: Duration = Duration::from_secs(3);
/// How long it then waits for its last writes. Together they fit Docker's ten seconds.
const WRITE_GRACE: Duration = Duration::from_secs(5);

#[derive(Args)]
pub(super) struct Serve {
    /// The address to listen on. Port 0 picks a free one
    #[arg(long, env = "KRYLOVD_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    #[arg(value_parser = parse_address)]
    listen: SocketAddr,
    #[command(flatten)]
    folder: DataDir,
    /// The form of the log, which goes to standard error
    #[arg(long, env = "KRYLOVD_LOG_FORMAT", value_name = "FORMAT", default_value = "auto")]
    log_format: LogFormat,
    /// The least level to log: error, warn, info or debug
    #[arg(long, env = "KRYLOVD_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: tracing::Level,
    /// Serve only the program that starts this. It uses a temporary folder and a free loopback
    /// port, prints its `url` and `token` as JSON, and ends when its standard input closes
    #[arg(long)]
    private: bool,
    #[command(flatten)]
    settings: AccessOptions,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    cluster: ClusterOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    /// Text on a terminal, and JSON elsewhere
    Auto,
    Text,
    Json,
}

fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| "expected an address and a port, such as 0.0.0.0:8080".to_owned())
}

impl Serve {
    pub(super) fn run(mut self) -> Outcome<()> {
        self.start_log();
        let _temporary = self.private.then(|| self.make_private()).transpose()?;
        // Each open stream takes a descriptor, and the usual soft limit is 1,024.
        let files = getrlimit(Resource::Nofile);
        setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).ok();
        let _claim = Folder::new(&self.folder.data_dir).claim()?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(machine::cores().clamp(2, 8))
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()?;
        let outcome = runtime.block_on(self.serve());
        // A factorisation that cannot be interrupted must not hold up the exit.
        runtime.shutdown_background();
        outcome
    }

    /// Overrides whatever would let others in. The folder is erased when the result is dropped.
    fn make_private(&mut self) -> Outcome<TempDir> {
        let mut folder = tempfile::Builder::new();
        let folder =
            folder.prefix("krylovd-").permissions(Permissions::from_mode(0o700)).tempdir()?;
        self.folder.data_dir = folder.path().to_owned();
        (self.listen, self.settings.no_auth) = ((Ipv4Addr::LOCALHOST, 0).into(), false);
        Ok(folder)
    }

    fn start_log(&self) {
        let is_terminal = std::io::stderr().is_terminal();
        let log = tracing_subscriber::fmt::layer()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false);
        let log = match self.log_format {
            LogFormat::Text | LogFormat::Auto if is_terminal => log.boxed(),
            LogFormat::Text => log.with_ansi(false).boxed(),
            _ => log.json().flatten_event(true).with_span_list(false).boxed(),
        };
        let levels = Targets::new()
            .with_default(tracing::Level::ERROR)
            .with_target("krylovd", self.log_level);
        tracing_subscriber::registry().with(log).with(levels).init();
    }

    async fn serve(self) -> Outcome<()> {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        // With a handler, passing a file-size limit is a failed write and not the process's end.
        let _file_too_large = signal(SignalKind::from_raw(Signal::XFSZ.as_raw()))?;
        let listener = bind(self.listen).map_err(|error| {
            Fault::from(error).about(format_args!("cannot listen on {} (--listen)", self.listen))
        })?;
        let address = listener.local_addr()?;
        let store = Store::open(&self.folder.data_dir).await?;
        let needs_token = self.private || self.settings.needs_token(address, &store).await?;
        let token_file = if needs_token { Some(admin_token(&store).await?) } else { None };
        if self.settings.no_auth {
            tracing::warn!("warning: with --no-auth, all who can reach {address} are admins");
        }
        let (workers, threads) = (self.limits.workers(), self.limits.threads());
        let jobs = Jobs::start(store, self.limits, self.cluster).await?;
        let memory_bytes = jobs.memory.budget.limit();
        tracing::info!(%address, workers, threads, memory_bytes, needs_token, "started");
        match token_file.as_deref() {
            Some(path) if self.private => {
                let (url, token) = (format!("http://{address}"), std::fs::read_to_string(path)?);
                say(serde_json::json!({"url": url, "token": token.trim()}));
            }
            path => announce(address, path),
        }

        let server = tokio::spawn(http::serve(listener, address, Arc::clone(&jobs), self.settings));
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            () = input_closed(), if self.private => {}
        }
        tracing::info!("stopping");
        jobs.stopping.cancel();
        drop(timeout(REQUEST_GRACE, server).await);
        if timeout(WRITE_GRACE, jobs.stop()).await.is_err() {
            tracing::warn!("the last writes did not end in time; the next start will recover");
        }
        Ok(())
    }
}

/// The system closes a pipe however the program at its other end dies.
async fn input_closed() {
    let drain = || std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
    drop(tokio::task::spawn_blocking(drain).await);
}

fn bind(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(4096)
}

/// Makes an admin token if there has never been one, and gives the path that it is written to.
async fn admin_token(store: &Store) -> Outcome<PathBuf> {
    let path = std::path::absolute(store.folder().root().join("admin.token"))?;
    if !store.tokens().await?.iter().any(|token| token.admin) {
        // The file comes first, so that no crash leaves an admin token that nobody has.
        let token = Store::new_secret()?;
        let mut options = OpenOptions::new();
        let mut file = options.write(true).create(true).truncate(true).mode(0o600).open(&path)?;
        writeln!(file, "{token}")?;
        file.sync_all()?;
        store.add_token(&token, &User { name: "admin".to_owned(), admin: true }).await?;
        tracing::info!(file = %path.display(), "made an admin token");
    }
    Ok(path)
}

/// Says where the server is, with a request to paste.
fn announce(mut address: SocketAddr, token_file: Option<&Path>) {
    let mut lines = vec![format!("krylovd is listening on http://{address}")];
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let token = token_file.map(|path| {
        if path.exists() {
            lines.push(format!("Requests need a token. The admin's is in {}", path.display()));
            format!("$(cat '{}')", path.display().to_string().replace('\'', r"'\''"))
        } else {
            lines.push("Requests need a token; `krylovd token create USER` makes one.".to_owned());
            "$KRYLOVD_TOKEN".to_owned()
        }
    });
    let header = token.map(|token| format!("-H \"Authorization: Bearer {token}\" "));
    let spec = r#"{"problem": {"matrix": [[4, 1], [1, 3]], "rhs": [6, 7]}}"#;
    lines.push("Open that address in a browser, or try:".to_owned());
    lines.push(format!(
        "  curl {}'http://{address}/v1/jobs?wait=10' -d '{spec}'",
        header.unwrap_or_default()
    ));
    say(lines.join("\n"));
}
