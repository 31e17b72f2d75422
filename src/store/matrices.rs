//! The queries on uploaded matrices.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::writer::params;
use super::{
    Change, Fault, FaultKind, Listing, NumberField, Outcome, PageRange, Store, User, encode,
};
use crate::formats::VectorHint;

/// An uploaded matrix or vector, with what analysis found.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct MatrixRecord {
    pub(crate) id: String,
    pub(crate) name: Option<String>,
    pub(crate) owner: String,
    /// Whether every user may read it and solve with it.
    pub(crate) shared: bool,
    #[schema(format = DateTime)]
    pub(crate) created_at: String,
    /// The space that it takes.
    pub(crate) bytes: u64,
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    pub(crate) nnz: usize,
    pub(crate) field: NumberField,
    /// Whether the file held a right-hand side, which a job that gives none will use.
    pub(crate) has_rhs: bool,
    /// Whether the file held a starting guess.
    pub(crate) has_x0: bool,
    /// The variable, sheet or member that was read, in a file that has names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) variable: Option<String>,
    /// The one that held the right-hand side.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rhs_variable: Option<String>,
    /// Why a job that uses it as a vector may leave some of it out, or fill it up with zeros.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) vector_hint: Option<VectorHint>,
    /// What the reader assumed, and what deserves a look.
    pub(crate) warnings: Vec<String>,
    /// The seconds that its analysis took, which the jobs on it do not repeat.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) analysis_s: Option<f64>,
    /// The analysis as it was written, whatever fields a later version's has.
    #[serde(flatten)]
    #[schema(ignore)]
    pub(crate) analysis: Map<String, Value>,
}

impl Change {
    /// It is refused as [`FaultKind::InUse`] if the owner has a matrix with this digest.
    pub(crate) fn add_matrix(&mut self, matrix: &MatrixRecord, digest: &str) {
        self.require(
            "INSERT OR IGNORE INTO matrices (id, owner, digest, shared, record) VALUES (?, ?, ?, ?, ?)",
            params![&*matrix.id, &*matrix.owner, digest, matrix.shared, encode(matrix)],
            Fault::new(FaultKind::InUse, "the same matrix is being uploaded or deleted; retry"),
        );
    }
}

impl Store {
    /// The matrix `id`, if `user` may see it.
    pub(crate) async fn matrix(&self, user: &User, id: &str) -> Outcome<MatrixRecord> {
        let sql = "SELECT record FROM matrices WHERE id = ?";
        let found = self.records::<MatrixRecord>(sql, params![id]).await?.pop();
        let visible = found.filter(|matrix| matrix.shared || user.owns(&matrix.owner));
        visible.ok_or_else(|| Fault::not_found("matrix", id))
    }

    pub(crate) async fn matrix_by_digest(
        &self,
        owner: &str,
        digest: &str,
    ) -> Outcome<Option<MatrixRecord>> {
        let sql = "SELECT record FROM matrices WHERE owner = ? AND digest = ?";
        Ok(self.records(sql, params![owner, digest]).await?.pop())
    }

    pub(crate) async fn list_matrices(
        &self,
        user: &User,
        window: PageRange,
    ) -> Outcome<Listing<MatrixRecord>> {
        self.list("matrices", user.filter("(owner = ? OR shared)"), window).await
    }

    pub(crate) async fn update_matrix(&self, matrix: &MatrixRecord) -> Outcome<()> {
        let mut change = Change::default();
        change.require(
            "UPDATE matrices SET shared = ?, record = ? WHERE id = ?",
            params![matrix.shared, encode(matrix), &*matrix.id],
            Fault::not_found("matrix", &matrix.id),
        );
        self.commit(change).await
    }

    /// It is refused while an unfinished job needs the matrix.
    pub(crate) async fn delete_matrix(&self, id: &str) -> Outcome<()> {
        let mut change = Change::freeing_space();
        let missing = Fault::not_found("matrix", id);
        change.require("UPDATE matrices SET shared = shared WHERE id = ?", params![id], missing);
        change.require(
            "DELETE FROM matrices WHERE id = ?1 AND NOT EXISTS (
                 SELECT 1 FROM holdings own JOIN holdings other USING (blob)
                 WHERE own.holder = ?1 AND other.holder != ?1)",
            params![id],
            Fault::new(
                FaultKind::InUse,
                "an unfinished job needs this matrix; wait for it or cancel it",
            ),
        );
        self.commit(change).await
    }
}
