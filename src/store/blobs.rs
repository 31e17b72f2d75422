//! Specs, matrices and solutions: small ones in the database, large ones as files.
//!
//! A file is complete and synced before the row that names it is committed, and is removed only
//! after that row is gone. So a crash can leave a file without a row, but never the reverse.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Cursor, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::writer::{Param, params};
use super::{Change, Fault, FaultKind, Outcome, Store, decode, encode, new_id};
use crate::base::human_bytes;
use crate::spec::Reference;

/// Up to this size a blob shares the database's `fsync`, where a file would need two of its own.
const INLINE_BYTES: u64 = 256 << 10;

/// What a blob is to the job or matrix that holds it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BlobRole {
    Spec,
    Solution,
    Input(Reference),
    Matrix,
    Rhs,
    X0,
    /// The node and the degree of freedom of each row of a matrix.
    Freedoms,
}

/// A blob that a job or matrix holds.
#[derive(Clone, Debug)]
pub(crate) struct Holding {
    pub(crate) role: BlobRole,
    pub(crate) key: String,
    pub(crate) bytes: u64,
    /// Whether nothing else holds it.
    pub(crate) sole: bool,
}

/// A blob that is written but not committed. Its file goes with it unless it gets committed.
pub(crate) struct Staged {
    pub(crate) key: String,
    pub(crate) bytes: u64,
    content: Content,
    kept: AtomicBool,
}

enum Content {
    Inline(Vec<u8>),
    File(PathBuf),
}

impl Staged {
    pub(super) fn inline(&self) -> Option<&[u8]> {
        match &self.content {
            Content::Inline(bytes) => Some(bytes),
            Content::File(_) => None,
        }
    }

    pub(super) fn keep(&self) {
        self.kept.store(true, Relaxed);
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let (Content::File(path), false) = (&self.content, self.kept.load(Relaxed)) {
            drop(fs::remove_file(path));
        }
    }
}

impl Change {
    /// Adds a blob, counted as `owner`'s. The same change must give it a holder.
    pub(crate) fn add_blob(&mut self, owner: &str, blob: &Arc<Staged>) -> &mut Self {
        let params = params![&*blob.key, owner, blob.bytes, Param::Content(Arc::clone(blob))];
        self.run("INSERT INTO blobs VALUES (?, ?, ?, ?)", params)
    }

    pub(crate) fn hold(&mut self, holder: &str, role: &BlobRole, key: &str) -> &mut Self {
        self.require(
            "INSERT INTO holdings SELECT ?, ?, key FROM blobs WHERE key = ?",
            params![holder, encode(role), key],
            Fault::new(FaultKind::NotFound, "an input of this job has just been deleted"),
        )
    }

    /// Refuses the change unless `owner`'s blobs, and `coming` more bytes, fit `limit`.
    pub(crate) fn within_quota(&mut self, owner: &str, coming: u64, limit: Option<u64>) {
        let Some(limit) = limit else { return };
        let detail = format!(
            "this would pass your limit of {} of stored data (--max-stored); delete jobs or \
             matrices first",
            human_bytes(limit)
        );
        self.require(
            "UPDATE usage SET bytes = bytes WHERE owner = ? AND bytes + ? <= ?",
            params![owner, coming, limit],
            Fault::new(FaultKind::QuotaExceeded, detail),
        );
    }
}

impl Store {
    /// Stores what `write` writes, which is about `bytes` long. It blocks.
    pub(crate) fn stage(
        &self,
        bytes: u64,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Outcome<Arc<Staged>> {
        let (key, kept) = (new_id(), AtomicBool::new(false));
        if bytes <= INLINE_BYTES {
            let mut data = Vec::new();
            write(&mut data)?;
            let bytes = data.len() as u64;
            return Ok(Arc::new(Staged { key, bytes, content: Content::Inline(data), kept }));
        }
        let path = self.folder.blobs().join(&key);
        let mut out = BufWriter::new(File::create_new(&path)?);
        let mut staged = Staged { key, bytes, content: Content::File(path), kept };
        write(&mut out)?;
        out.flush()?;
        out.get_ref().sync_data()?;
        File::open(self.folder.blobs())?.sync_all()?;
        staged.bytes = out.get_ref().metadata()?.len();
        Ok(Arc::new(staged))
    }

    pub(crate) async fn holdings(&self, holder: &str) -> Outcome<Vec<Holding>> {
        let query = sqlx::query_as(
            "SELECT role, key, bytes,
                    NOT EXISTS (SELECT 1 FROM holdings WHERE blob = key AND holder != ?1)
             FROM holdings JOIN blobs ON key = blob WHERE holder = ?1",
        );
        let rows: Vec<(String, String, u64, bool)> =
            query.bind(holder).fetch_all(&self.readers).await?;
        (rows.into_iter())
            .map(|(role, key, bytes, sole)| Ok(Holding { role: decode(&role)?, key, bytes, sole }))
            .collect()
    }

    /// The blob that `holder` has in `role`.
    pub(crate) async fn holding(&self, holder: &str, role: BlobRole) -> Outcome<Holding> {
        let holdings = self.holdings(holder).await?;
        holdings.into_iter().find(|holding| holding.role == role).ok_or_else(just_deleted)
    }

    /// A blob's content. Reading it blocks if it is large.
    pub(crate) async fn open_blob(&self, key: &str) -> Outcome<Box<dyn Read + Send>> {
        let query = sqlx::query_scalar("SELECT data FROM blobs WHERE key = ?").bind(key);
        let row: Option<Option<Vec<u8>>> = query.fetch_optional(&self.readers).await?;
        if let Some(data) = row.ok_or_else(just_deleted)? {
            return Ok(Box::new(Cursor::new(data)));
        }
        match File::open(self.folder.blobs().join(key)) {
            Ok(file) => Ok(Box::new(BufReader::new(file))),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(just_deleted()),
            Err(error) => Err(error.into()),
        }
    }

    /// The bytes of all users' blobs.
    pub(crate) async fn stored_bytes(&self) -> Outcome<i64> {
        let query = sqlx::query_scalar("SELECT coalesce(sum(bytes), 0) FROM usage");
        Ok(query.fetch_one(&self.readers).await?)
    }

    /// Removes the files of deleted blobs.
    pub(crate) async fn empty_trash(&self) -> Outcome<()> {
        let keys: Vec<String> =
            sqlx::query_scalar("SELECT key FROM trash").fetch_all(&self.readers).await?;
        let mut change = Change::freeing_space();
        for key in &keys {
            change.run("DELETE FROM trash WHERE key = ?", params![&**key]);
        }
        if self.remove_files(keys).await? { self.commit(change).await } else { Ok(()) }
    }

    /// Removes the files that no row names and that have not been written to for `age`.
    pub(crate) async fn remove_strays(&self, age: Duration) -> Outcome<()> {
        let folder = self.folder.blobs();
        let is_old = move |entry: &fs::DirEntry| {
            let written = entry.metadata().and_then(|file| file.modified());
            written.is_ok_and(|written| written.elapsed().unwrap_or_default() >= age)
        };
        let list = move || -> io::Result<HashSet<String>> {
            let old = fs::read_dir(folder)?.flatten().filter(is_old);
            Ok(old.filter_map(|entry| entry.file_name().into_string().ok()).collect())
        };
        let mut strays = tokio::task::spawn_blocking(list).await??;
        for key in file_keys(&self.readers).await? {
            strays.remove(&key);
        }
        self.remove_files(strays.into_iter().collect()).await.map(drop)
    }

    /// Whether any were removed. None are while a backup is copying them.
    async fn remove_files(&self, keys: Vec<String>) -> Outcome<bool> {
        if keys.is_empty() {
            return Ok(false);
        }
        let folder = self.folder.blobs();
        let remove = move || {
            let guard = File::open(&folder)?;
            let is_free = guard.try_lock_shared().is_ok();
            if is_free {
                keys.iter().for_each(|key| drop(fs::remove_file(folder.join(key))));
            }
            Ok(is_free)
        };
        tokio::task::spawn_blocking(remove).await?
    }
}

/// The blobs that are files.
pub(super) async fn file_keys(database: impl sqlx::SqliteExecutor<'_>) -> Outcome<Vec<String>> {
    Ok(sqlx::query_scalar("SELECT key FROM blobs WHERE data IS NULL").fetch_all(database).await?)
}

fn just_deleted() -> Fault {
    Fault::new(FaultKind::NotFound, "the data has just been deleted")
}
