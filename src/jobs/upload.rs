//! Reads an uploaded file, and adds its matrix to the user's library.

use std::sync::Arc;
use std::time::Instant;

use serde_json::Value;

use super::cache::Decoded;
use super::memory::RequestWork;
use super::operands::{Reservations, block_on};
use super::{Jobs, Spooled, parts};
use crate::base::Lease;
use crate::formats::{self, Contents, ReadLimits, ReadOptions, VariableList};
use crate::linalg::{Matrix, Team};
use crate::store::{
    BlobRole, Change, FaultKind, MatrixRecord, NumberField, Outcome, Staged, arrays, new_id, now,
};

/// A file as it was sent.
pub(crate) struct Upload {
    pub(crate) file: Spooled,
    pub(crate) options: ReadOptions,
}

impl Jobs {
    fn read_limits(&self, lease: &Arc<Lease>) -> ReadLimits {
        let (max_bytes, threads) = (self.limits.max_upload, self.limits.threads());
        ReadLimits { max_bytes, lease: Arc::clone(lease), threads }
    }

    pub(crate) async fn list_variables(self: &Arc<Self>, upload: Upload) -> Outcome<VariableList> {
        self.offload(RequestWork::Intake, move |jobs, lease| {
            Ok(formats::list_variables(
                upload.file.source(),
                &upload.options,
                &jobs.read_limits(lease),
            )?)
        })
        .await
    }

    /// Reads a file within this server's limits. It blocks.
    pub(super) fn read(&self, upload: &Upload, reserved: &mut Reservations) -> Outcome<Contents> {
        let limits = self.read_limits(reserved.lease);
        let contents = formats::read_limited(upload.file.source(), &upload.options, &limits)?;
        reserved.add(arrays_of(&contents).map(|(_, matrix)| matrix.bytes()).sum(), "this file")?;
        Ok(contents)
    }

    /// Writes a matrix as a blob that is yet to be committed. It blocks.
    pub(super) fn stage_matrix(&self, matrix: &Matrix) -> Outcome<Arc<Staged>> {
        self.store.stage(matrix.bytes(), |out| arrays::write_matrix(matrix, out))
    }

    /// The record of the uploaded matrix, and whether it is new to `owner`.
    pub(crate) async fn add_matrix(
        self: &Arc<Self>,
        owner: String,
        upload: Upload,
        name: Option<String>,
        shared: bool,
    ) -> Outcome<(MatrixRecord, bool)> {
        self.offload(RequestWork::Intake, move |jobs, lease| {
            let mut reserved = Reservations::new(lease);
            let contents = jobs.read(&upload, &mut reserved)?;
            let digest = digest(&contents);
            let held = || block_on(jobs.store.matrix_by_digest(&owner, &digest));
            let mut record = match held()? {
                Some(record) => record,
                None => {
                    let record = jobs.describe(&contents, &owner, name.clone(), shared);
                    match jobs.keep(&contents, &record, &digest) {
                        Ok(()) => return Ok((record, true)),
                        Err(fault) if fault.is(FaultKind::InUse) => held()?.ok_or(fault)?,
                        Err(fault) => return Err(fault),
                    }
                }
            };
            if (shared && !record.shared) || (name.is_some() && record.name.is_none()) {
                record.shared |= shared;
                record.name = record.name.or_else(|| name.clone());
                block_on(jobs.store.update_matrix(&record))?;
            }
            // The same numbers may have been read from this file by other guesses.
            record.warnings = parts::warnings("matrix", &contents, jobs.limits.threads());
            (record.variable, record.rhs_variable) = (contents.variable, contents.rhs_variable);
            Ok((record, false))
        })
        .await
    }

    fn describe(
        &self,
        contents: &Contents,
        owner: &str,
        name: Option<String>,
        shared: bool,
    ) -> MatrixRecord {
        let (matrix, threads) = (&contents.matrix, self.limits.threads());
        let started = Instant::now();
        let analysis = matrix.analysis(&Team::of(threads));
        let analysis_s = Some(started.elapsed().as_secs_f64());
        MatrixRecord {
            id: new_id(),
            name,
            owner: owner.to_owned(),
            shared,
            created_at: now(),
            bytes: arrays_of(contents).map(|(_, matrix)| matrix.bytes()).sum(),
            rows: matrix.rows(),
            cols: matrix.cols(),
            nnz: matrix.nnz(),
            field: NumberField::of(matrix.is_complex()),
            has_rhs: contents.rhs.is_some(),
            has_x0: contents.x0.is_some(),
            variable: contents.variable.clone(),
            rhs_variable: contents.rhs_variable.clone(),
            vector_hint: contents.vector_hint,
            warnings: parts::warnings("matrix", contents, threads),
            analysis_s,
            analysis: match serde_json::to_value(&*analysis) {
                Ok(Value::Object(fields)) => fields,
                _ => serde_json::Map::new(),
            },
        }
    }

    fn keep(&self, contents: &Contents, record: &MatrixRecord, digest: &str) -> Outcome<()> {
        let (mut change, mut kept) = (Change::default(), Vec::new());
        change.add_matrix(record, digest);
        for (role, matrix) in arrays_of(contents) {
            let blob = self.stage_matrix(matrix)?;
            change.add_blob(&record.owner, &blob).hold(&record.id, &role, &blob.key);
            kept.push((blob.key.clone(), Decoded::Matrix(matrix.clone())));
        }
        change.within_quota(&record.owner, 0, self.limits.max_stored);
        block_on(self.store.commit(change))?;
        kept.into_iter().for_each(|(key, decoded)| self.memory.cache.put(&key, decoded));
        Ok(())
    }
}

fn arrays_of(contents: &Contents) -> impl Iterator<Item = (BlobRole, &Matrix)> {
    let vectors = [
        (BlobRole::Rhs, &contents.rhs),
        (BlobRole::X0, &contents.x0),
        (BlobRole::Freedoms, &contents.freedoms),
    ];
    let held = vectors.into_iter().filter_map(|(role, vector)| Some((role, vector.as_ref()?)));
    std::iter::once((BlobRole::Matrix, &contents.matrix)).chain(held)
}

/// The same for the same numbers, whatever the format that they came in.
fn digest(contents: &Contents) -> String {
    let mut hasher = blake3::Hasher::new();
    for array in [Some(&contents.matrix), contents.rhs.as_ref(), contents.x0.as_ref()] {
        hasher.update(&array.map_or([0; 32], |array| *array.digest().as_bytes()));
    }
    // Hashed only where present, so that the digests of earlier uploads stay valid.
    if let Some(freedoms) = &contents.freedoms {
        hasher.update(freedoms.digest().as_bytes());
    }
    if let Some(hint) = contents.vector_hint {
        hasher.update(&[hint as u8]);
    }
    hasher.finalize().to_string()
}
