//! The data folder: SQLite for records and small arrays, and files beside it for large ones.
//!
//! Reads go through a pool. Writes are [`Change`]s, which one task commits in groups.

pub(crate) mod arrays;
mod backup;
mod blobs;
mod comparisons;
mod fault;
mod folder;
mod jobs;
mod matrices;
mod problem;
mod records;
mod search;
mod tokens;
mod writer;

use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::sqlite::SqlitePoolOptions;
use sqlx::{AssertSqlSafe, SqlitePool};

pub(crate) use backup::backup;
pub(crate) use blobs::{BlobRole, Holding, Staged};
pub(crate) use comparisons::ComparisonRecord;
pub(crate) use fault::{Fault, FaultKind, Outcome};
pub(crate) use folder::Folder;
pub(crate) use jobs::IdempotencyKey;
pub(crate) use matrices::MatrixRecord;
pub(crate) use problem::ProblemFacts;
pub(crate) use records::{
    Admission, Event, JobRecord, JobState, NumberField, Placement, Progress, SolutionFacts,
    StateChange,
};
pub(crate) use search::JobSearch;
pub(crate) use tokens::User;
pub(crate) use writer::Change;
use writer::{Param, Writer};

/// An open data folder. Clones share it.
#[derive(Clone)]
pub(crate) struct Store {
    folder: Arc<Folder>,
    readers: SqlitePool,
    writer: Writer,
}

/// The part of a listing that is asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PageRange {
    /// Only records older than the one at this place.
    pub(crate) before: Option<i64>,
    pub(crate) limit: u32,
}

/// Records, newest first, and the `before` of the next window if there is more.
pub(crate) struct Listing<T> {
    pub(crate) items: Vec<T>,
    pub(crate) next: Option<i64>,
}

impl Store {
    /// Opens the folder, making and migrating it as needed.
    pub(crate) async fn open(path: &Path) -> Outcome<Self> {
        let folder = Arc::new(Folder::new(path));
        let connection = loop {
            match folder.migrate().await {
                // A server must start on a full disk too, so that users can delete.
                Err(fault) if fault.is(FaultKind::StorageFull) && folder.shed_ballast() => {}
                connection => break connection?,
            }
        };
        let readers = SqlitePoolOptions::new()
            .max_connections(4)
            .test_before_acquire(false)
            .connect_with(folder.connect_options().pragma("query_only", "on"))
            .await?;
        Ok(Self { writer: Writer::start(connection, Arc::clone(&folder)), folder, readers })
    }

    pub(crate) fn folder(&self) -> &Folder {
        &self.folder
    }

    /// Applies all of `change` or none. It is on disk when this returns, unless it defers that.
    pub(crate) async fn commit(&self, change: Change) -> Outcome<()> {
        self.writer.commit(change).await
    }

    /// Puts on disk the changes that were committed with [`Change::defer_sync`].
    pub(crate) async fn sync(&self) -> Outcome<()> {
        let mut change = Change::default();
        // Only a transaction that writes is synced, and this always writes.
        change.run("PRAGMA user_version = 0", Vec::new());
        self.commit(change).await
    }

    /// Fails unless the database answers and has room to grow.
    pub(crate) async fn probe(&self) -> Outcome<()> {
        let sql = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size";
        let reusable: i64 = sqlx::query_scalar(sql).fetch_one(&self.readers).await?;
        let folder = Arc::clone(&self.folder);
        tokio::task::spawn_blocking(move || folder.check_writable(reusable.unsigned_abs())).await?
    }

    /// Waits for the changes under way, and leaves the database as one file.
    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }

    /// The decoded first column of each row.
    async fn records<T: DeserializeOwned>(
        &self,
        sql: &'static str,
        params: Vec<Param>,
    ) -> Outcome<Vec<T>> {
        let query = sqlx::query_scalar_with::<_, String, _>(sql, Param::bind(&params)?);
        query.fetch_all(&self.readers).await?.iter().map(|text| decode(text)).collect()
    }

    /// A window of the records of `table` that meet every one of `filters`.
    async fn list<T: DeserializeOwned>(
        &self,
        table: &'static str,
        filters: Vec<(&'static str, Param)>,
        window: PageRange,
    ) -> Outcome<Listing<T>> {
        let (mut tests, mut params): (Vec<_>, Vec<_>) = filters.into_iter().unzip();
        tests.push("seq < ?");
        params.extend(
            [window.before.unwrap_or(i64::MAX), i64::from(window.limit) + 1].map(Param::from),
        );
        let tests = tests.join(" AND ");
        let sql =
            format!("SELECT seq, record FROM {table} WHERE {tests} ORDER BY seq DESC LIMIT ?");
        let query = sqlx::query_as_with(AssertSqlSafe(sql), Param::bind(&params)?);
        let mut rows: Vec<(i64, String)> = query.fetch_all(&self.readers).await?;
        let more = rows.len() > window.limit as usize;
        rows.truncate(window.limit as usize);
        Ok(Listing {
            next: rows.last().filter(|_| more).map(|row| row.0),
            items: rows.iter().map(|row| decode(&row.1)).collect::<Outcome<_>>()?,
        })
    }
}

/// A new identifier. Later ones sort later, which keeps the indexes compact.
pub(crate) fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

/// The present, as records spell it.
pub(crate) fn now() -> String {
    ago(std::time::Duration::ZERO)
}

/// The moment `age` before the present.
pub(crate) fn ago(age: std::time::Duration) -> String {
    let moment = jiff::Timestamp::now().checked_sub(age).unwrap_or(jiff::Timestamp::UNIX_EPOCH);
    format!("{moment:.6}")
}

/// The moment `wait` after the present.
pub(crate) fn from_now(wait: std::time::Duration) -> String {
    let moment = jiff::Timestamp::now().checked_add(wait).unwrap_or(jiff::Timestamp::MAX);
    format!("{moment:.6}")
}

/// The JSON text of a record.
pub(crate) fn encode(record: &impl Serialize) -> String {
    serde_json::to_string(record).expect("records have string keys")
}

fn decode<T: DeserializeOwned>(text: &str) -> Outcome<T> {
    serde_json::from_str(text)
        .map_err(|error| Fault::internal(format!("a stored record is damaged: {error}")))
}
