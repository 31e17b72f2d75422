//! The one task that writes. It commits all changes that are waiting as one transaction, so that
//! they share one `fsync`.

use std::sync::Arc;

use sqlx::sqlite::SqliteArguments;
use sqlx::{Arguments, AssertSqlSafe, Connection, SqliteConnection};
use tokio::sync::{mpsc, oneshot};

use super::folder::LEAST_ROOM;
use super::{Fault, FaultKind, Folder, Outcome, Staged};

/// The most changes in one transaction.
const GROUP: usize = 256;
/// With less room than this, which is several times the usual log, each commit empties the log.
const TIGHT_ROOM: u64 = 32 << 20;
/// SQLite's own limit on the pages of a database.
const MOST_PAGES: u32 = u32::MAX - 1;

/// A value for a `?`.
pub(super) enum Param {
    Integer(i64),
    Text(Option<String>),
    /// The content of a blob if it is kept in the database, and null if it is a file.
    Content(Arc<Staged>),
}

impl Param {
    pub(super) fn bind(params: &[Self]) -> Outcome<SqliteArguments> {
        let mut arguments = SqliteArguments::default();
        let bound = params.iter().try_for_each(|param| match param {
            Self::Integer(number) => arguments.add(number),
            Self::Text(text) => arguments.add(text),
            Self::Content(blob) => arguments.add(blob.inline()),
        });
        bound.map(|()| arguments).map_err(|error| Fault::internal(error.to_string()))
    }
}

impl From<i64> for Param {
    fn from(number: i64) -> Self {
        Self::Integer(number)
    }
}

impl From<u64> for Param {
    fn from(number: u64) -> Self {
        Self::Integer(number.try_into().unwrap_or(i64::MAX))
    }
}

impl From<bool> for Param {
    fn from(flag: bool) -> Self {
        Self::Integer(flag.into())
    }
}

impl From<&str> for Param {
    fn from(text: &str) -> Self {
        Self::Text(Some(text.to_owned()))
    }
}

impl From<String> for Param {
    fn from(text: String) -> Self {
        Self::Text(Some(text))
    }
}

impl From<Option<String>> for Param {
    fn from(text: Option<String>) -> Self {
        Self::Text(text)
    }
}

/// A list of [`Param`]s from values of several types.
macro_rules! params {
    ($($value:expr),*) => { vec![$($crate::store::writer::Param::from($value)),*] };
}
pub(super) use params;

struct Statement {
    sql: &'static str,
    params: Vec<Param>,
    /// What to answer if the statement touches no row.
    refusal: Option<Fault>,
}

/// Statements that take effect together. It is plain data, so it can be tried again when a
/// neighbour in its group fails.
#[derive(Default)]
pub(crate) struct Change {
    statements: Vec<Statement>,
    frees_space: bool,
    defers_sync: bool,
}

impl Change {
    pub(super) fn run(&mut self, sql: &'static str, params: Vec<Param>) -> &mut Self {
        self.statements.push(Statement { sql, params, refusal: None });
        self
    }

    /// As [`Change::run`], but the whole change is refused unless the statement touches a row.
    pub(super) fn require(
        &mut self,
        sql: &'static str,
        params: Vec<Param>,
        refusal: Fault,
    ) -> &mut Self {
        self.statements.push(Statement { sql, params, refusal: Some(refusal) });
        self
    }

    /// A change that may use up the ballast on a full disk.
    pub(super) fn freeing_space() -> Self {
        Self { frees_space: true, ..Self::default() }
    }

    /// Lets the commit skip its `fsync`. It then outlives the process, but only the next commit
    /// makes it outlive a power cut, so nobody may be told of it before that.
    pub(crate) fn defer_sync(&mut self) {
        self.defers_sync = true;
    }

    async fn apply(&self, connection: &mut SqliteConnection) -> Outcome<()> {
        for Statement { sql, params, refusal } in &self.statements {
            let done =
                sqlx::query_with(*sql, Param::bind(params)?).execute(&mut *connection).await?;
            if let Some(refusal) = refusal.as_ref().filter(|_| done.rows_affected() == 0) {
                return Err(refusal.clone());
            }
        }
        Ok(())
    }

    fn keep_files(&self) {
        for param in self.statements.iter().flat_map(|statement| &statement.params) {
            if let Param::Content(blob) = param {
                blob.keep();
            }
        }
    }
}

type PendingChange = (Change, oneshot::Sender<Outcome<()>>);

#[derive(Clone)]
pub(super) struct Writer {
    /// `None` asks the task to end.
    requests: mpsc::UnboundedSender<Option<PendingChange>>,
}

impl Writer {
    pub(super) fn start(mut connection: SqliteConnection, folder: Arc<Folder>) -> Self {
        let (requests, mut inbox) = mpsc::unbounded_channel::<Option<PendingChange>>();
        tokio::spawn(async move {
            let (mut waiting, mut open) = (Vec::new(), true);
            while open && inbox.recv_many(&mut waiting, GROUP).await > 0 {
                open = waiting.iter().all(Option::is_some);
                commit_group(&mut connection, &folder, waiting.drain(..).flatten().collect()).await;
            }
            if let Err(error) = connection.close().await {
                tracing::warn!(%error, "the database did not close cleanly");
            }
            drop(inbox);
        });
        Self { requests }
    }

    pub(super) async fn commit(&self, change: Change) -> Outcome<()> {
        let (reply, answer) = oneshot::channel();
        drop(self.requests.send(Some((change, reply))));
        answer.await.unwrap_or_else(|_| Err(Fault::stopping()))
    }

    pub(super) async fn close(&self) {
        drop(self.requests.send(None));
        self.requests.closed().await;
    }
}

async fn commit_group(
    connection: &mut SqliteConnection,
    folder: &Folder,
    group: Vec<PendingChange>,
) {
    let all_done = group.len() > 1 && transact(connection, folder, &group).await.is_ok();
    for request in group {
        let alone = std::slice::from_ref(&request);
        let mut outcome = if all_done { Ok(()) } else { transact(connection, folder, alone).await };
        let is_full =
            |outcome: &Outcome<()>| outcome.as_ref().is_err_and(|it| it.is(FaultKind::StorageFull));
        if is_full(&outcome) {
            checkpoint(connection).await;
            outcome = transact(connection, folder, alone).await;
        }
        while is_full(&outcome) && request.0.frees_space && folder.shed_ballast() {
            outcome = transact(connection, folder, alone).await;
        }
        let (change, reply) = request;
        if outcome.is_ok() {
            change.keep_files();
        }
        drop(change);
        drop(reply.send(outcome));
    }
}

/// Empties the log into the database, so that it starts again in the space that it already has.
async fn checkpoint(connection: &mut SqliteConnection) {
    drop(sqlx::query("PRAGMA wal_checkpoint(PASSIVE)").execute(connection).await);
}

/// A log whose new pages do not fit the disk can never be emptied, and then not even a delete can
/// be committed. So the log is kept short as the disk fills, and the database stops growing early.
async fn transact(
    connection: &mut SqliteConnection,
    folder: &Folder,
    group: &[PendingChange],
) -> Outcome<()> {
    let room = folder.room();
    let may_grow = room >= LEAST_ROOM || group.iter().all(|(change, _)| change.frees_space);
    // A limit below the present size stands for that size.
    let pages = if may_grow { MOST_PAGES } else { 1 };
    let sync = if group.iter().all(|(change, _)| change.defers_sync) { "NORMAL" } else { "FULL" };
    let begin =
        format!("PRAGMA synchronous = {sync}; PRAGMA max_page_count = {pages}; BEGIN IMMEDIATE");
    let outcome = async {
        sqlx::raw_sql(AssertSqlSafe(begin)).execute(&mut *connection).await?;
        for (change, _) in group {
            change.apply(connection).await?;
        }
        sqlx::query("COMMIT").execute(&mut *connection).await?;
        Ok(())
    }
    .await;
    if outcome.is_err() {
        // This fails where SQLite has rolled back by itself.
        drop(sqlx::query("ROLLBACK").execute(connection).await);
    } else if room < TIGHT_ROOM {
        checkpoint(connection).await;
    }
    outcome
}
