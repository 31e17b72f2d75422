//! A consistent copy of a data folder, taken while a server may be using it.

use std::fs::{self, File};
use std::path::Path;

use sqlx::{ConnectOptions, Connection};

use super::blobs::file_keys;
use super::{Fault, FaultKind, Folder, Outcome};

/// Copies `source` to `destination`, which must be new or empty.
pub(crate) async fn backup(source: &Path, destination: &Path) -> Outcome<()> {
    let source = Folder::new(source);
    source.expect_database()?;
    if fs::read_dir(destination).is_ok_and(|mut entries| entries.next().is_some()) {
        let detail = format!("{} is not empty; name a new folder", destination.display());
        return Err(Fault::new(FaultKind::InUse, detail));
    }
    // The database moves up from here last, so a copy that was cut short is not a data folder.
    let partial = Folder::new(&std::path::absolute(destination)?.join("partial"));
    let copy = Folder::new(destination);
    Folder::make(partial.root())?;
    Folder::make(&copy.blobs())?;
    let copied = copy_all(&source, &partial, &copy).await;
    fs::remove_dir_all(partial.root())?;
    if copied.is_err() {
        fs::remove_dir_all(copy.blobs())?;
    }
    File::open(destination)?.sync_all()?;
    copied
}

async fn copy_all(source: &Folder, partial: &Folder, copy: &Folder) -> Outcome<()> {
    // While this is held the server removes no file, so all that the snapshot names will be there.
    let guard = File::open(source.blobs())?;
    guard.lock()?;
    let mut live = source.connect_options().connect().await?;
    partial.make_database()?;
    let snapshot = partial.database();
    sqlx::query("VACUUM INTO ?").bind(snapshot.to_string_lossy()).execute(&mut live).await?;
    live.close().await?;
    let mut frozen = partial.connect_options().immutable(true).connect().await?;
    for key in file_keys(&mut frozen).await? {
        let target = copy.blobs().join(&key);
        fs::copy(source.blobs().join(&key), &target)?;
        File::open(target)?.sync_all()?;
    }
    frozen.close().await?;
    File::open(copy.blobs())?.sync_all()?;
    File::open(&snapshot)?.sync_all()?;
    Ok(fs::rename(snapshot, copy.database())?)
}
