//! What lies where in a data folder, who may use it, and which versions can be opened.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, SqlSafeStr, SqliteConnection};

use super::{Fault, FaultKind, Outcome};

/// The files of `migrations/`. They are listed here since sqlx's macro for it builds sqlx and
/// SQLite a second time.
static MIGRATIONS: LazyLock<Migrator> = LazyLock::new(|| {
    let files = [(1, "initial", include_str!("../../migrations/0001_initial.sql"))];
    let migrations = files.map(|(version, name, sql)| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.into())
});

/// Disk space that is set aside, so that a delete can be committed on a full disk.
const BALLAST_BYTES: usize = 1 << 20;
/// With less room than this the disk counts as full.
pub(super) const LEAST_ROOM: u64 = 2 * BALLAST_BYTES as u64;

pub(crate) struct Folder {
    root: PathBuf,
}

impl Folder {
    pub(crate) fn new(root: &Path) -> Self {
        Self { root: root.to_owned() }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    pub(super) fn database(&self) -> PathBuf {
        self.root.join("krylovd.db")
    }

    pub(super) fn blobs(&self) -> PathBuf {
        self.root.join("blobs")
    }

    /// Where request bodies wait to be read.
    pub(crate) fn spool(&self) -> PathBuf {
        self.root.join("tmp")
    }

    fn ballast(&self) -> PathBuf {
        self.root.join("ballast")
    }

    pub(crate) fn make(path: &Path) -> Outcome<()> {
        let made = DirBuilder::new().recursive(true).mode(0o700).create(path);
        made.map_err(|error| Fault::from(error).about(path.display()))
    }

    /// Makes an empty database that only this user can read, even in a folder that is open to
    /// others. SQLite gives its log the same mode.
    pub(super) fn make_database(&self) -> Outcome<()> {
        let made = File::options().append(true).create(true).mode(0o600).open(self.database());
        made.map(drop).map_err(|error| Fault::from(error).about(self.root.display()))
    }

    /// Refuses a folder without a database, which a mistyped path would otherwise get.
    pub(crate) fn expect_database(&self) -> Outcome<()> {
        let detail = format!("{} is not a data folder; check --data-dir", self.root.display());
        self.database()
            .is_file()
            .then_some(())
            .ok_or_else(|| Fault::new(FaultKind::NotFound, detail))
    }

    /// Keeps other servers out until the file is dropped or the process ends.
    pub(crate) fn claim(&self) -> Outcome<File> {
        Self::make(&self.root)?;
        let handle = File::open(&self.root)?;
        // A server that was just killed may take a moment to let go.
        for _ in 0..50 {
            match handle.try_lock() {
                Ok(()) => return Ok(handle),
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(20)),
                Err(TryLockError::Error(error)) => return Err(error.into()),
            }
        }
        let detail = format!(
            "the data folder {} is in use by another krylovd server; stop it, or give another \
             --data-dir",
            self.root.display()
        );
        Err(Fault::new(FaultKind::InUse, detail))
    }

    pub(super) fn connect_options(&self) -> SqliteConnectOptions {
        SqliteConnectOptions::new()
            .filename(self.database())
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(Duration::from_secs(10))
            .pragma("temp_store", "memory")
            .disable_statement_logging()
    }

    /// Brings the folder to this version, and gives the connection that will write to it.
    pub(super) async fn migrate(&self) -> Outcome<SqliteConnection> {
        self.refuse_newer().await?;
        Self::make(&self.blobs())?;
        Self::make(&self.spool())?;
        let mut options = self
            .connect_options()
            .pragma("journal_mode", "wal")
            .pragma("journal_size_limit", "16777216");
        // A first start that failed leaves an empty file.
        if !fs::metadata(self.database()).is_ok_and(|file| file.len() > 0) {
            self.make_database()?;
            // Setting this is a write, which a server that starts on a full disk must not need.
            options = options.pragma("auto_vacuum", "incremental");
        }
        let mut connection = options.connect().await?;
        MIGRATIONS.run(&mut connection).await.map_err(|error| {
            Fault::internal(format!("{} cannot be migrated: {error}", self.root.display()))
        })?;
        Ok(connection)
    }

    async fn refuse_newer(&self) -> Outcome<()> {
        if !self.database().exists() {
            return Ok(());
        }
        // Even a reader makes a log beside the database, unless told that nothing can change.
        let at_rest = !self.root.join("krylovd.db-wal").exists();
        let mut connection =
            self.connect_options().read_only(true).immutable(at_rest).connect().await?;
        let newest = sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations");
        // A first start that was cut short has no such table yet.
        let newest: Option<i64> = newest.fetch_one(&mut connection).await.unwrap_or(None);
        connection.close().await?;
        match newest {
            Some(version) if !MIGRATIONS.version_exists(version) => {
                let detail = format!(
                    "the data folder {} was written by a newer version of krylovd (schema \
                     {version}); upgrade, or restore a backup. Nothing was changed",
                    self.root.display()
                );
                Err(Fault::new(FaultKind::Unavailable, detail))
            }
            _ => Ok(()),
        }
    }

    /// Removes the bodies of requests that an earlier server did not finish.
    pub(crate) fn clear_spool(&self) -> Outcome<()> {
        fs::remove_dir_all(self.spool())?;
        Self::make(&self.spool())
    }

    /// Writes where the database would end if it grew. A quota or a limit on the size of files
    /// shows in no other way. `reusable` is the free space inside the database. It blocks.
    pub(super) fn check_writable(&self, reusable: u64) -> Outcome<()> {
        if self.room().saturating_add(reusable) < LEAST_ROOM {
            return Err(Fault::storage_full());
        }
        let end = fs::metadata(self.database())?.len() + BALLAST_BYTES as u64;
        let trial = tempfile::tempfile_in(self.spool())?;
        trial.write_all_at(&[1; 1 << 14], end)?;
        // NFS reports a quota only now.
        Ok(trial.sync_data()?)
    }

    /// The free bytes of the disk. One that does not tell its size has no end.
    pub(super) fn room(&self) -> u64 {
        let disk = rustix::fs::statvfs(&self.root).ok().filter(|disk| disk.f_blocks > 0);
        disk.map_or(u64::MAX, |disk| disk.f_bavail.saturating_mul(disk.f_frsize))
    }

    /// Sets the ballast aside, if some is gone and there is room again.
    pub(crate) fn restore_ballast(&self) {
        let is_whole =
            fs::metadata(self.ballast()).is_ok_and(|it| it.len() == BALLAST_BYTES as u64);
        if !is_whole && self.room() >= LEAST_ROOM {
            // Random, so that a file system that compresses sets it aside too.
            let mut bytes = vec![0; BALLAST_BYTES];
            fastrand::Rng::with_seed(0).fill(&mut bytes);
            drop(fs::write(self.ballast(), bytes));
        }
    }

    /// Frees a slice of the ballast, and says whether any was left. The rest is kept for the next
    /// time, since whatever filled the disk may take what is freed.
    pub(super) fn shed_ballast(&self) -> bool {
        let shed = File::options().write(true).open(self.ballast()).and_then(|file| {
            let bytes = file.metadata()?.len();
            file.set_len(bytes.saturating_sub(BALLAST_BYTES as u64 / 16)).map(|()| bytes > 0)
        });
        shed.unwrap_or(false)
    }
}
