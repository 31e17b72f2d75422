//! What the caller says about a file, and what reading it may cost.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Settles what a file leaves open. Each field is a query parameter of an upload.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The variable, sheet or archive member to read, where a file holds several.
    pub variable: Option<String>,
    /// Whether a text table is a dense matrix or a list of entries.
    pub layout: Option<TableLayout>,
    /// The index of the first row in a list of entries: 0 or 1.
    pub index_base: Option<u8>,
    /// The decimal mark of a text table.
    pub decimal: Option<DecimalMark>,
    /// The variable, sheet or archive member that is the right-hand side.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rhs_variable: Option<String>,
    /// That the file holds one triangle of the matrix, and how the other follows from it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub symmetry: Option<StoredSymmetry>,
}

impl ReadOptions {
    /// The names of the fields.
    pub(crate) const NAMES: [&str; 6] =
        ["variable", "rhs_variable", "layout", "index_base", "decimal", "symmetry"];
}

/// How the triangle that a file leaves out follows from the one that it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StoredSymmetry {
    /// A = Aᵀ
    Symmetric,
    /// A = Aᴴ
    Hermitian,
    /// A = −Aᵀ
    Skew,
    /// Nothing is left out, even if the file looks like one that has only a triangle.
    General,
}

/// How a text table is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TableLayout {
    /// Each line is a row of the matrix.
    Dense,
    /// Each line is a row, a column and a value.
    Triplets,
}

/// The character before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1.5
    Point,
    /// 1,5
    Comma,
}

/// Bounds on what reading one file may cost.
#[derive(Clone, Debug)]
pub(crate) struct ReadLimits {
    /// The most bytes after decompression (`--max-upload`).
    pub(crate) max_bytes: u64,
    /// The reader reserves against this before it allocates.
    pub(crate) lease: std::sync::Arc<crate::base::Lease>,
    pub(crate) threads: usize,
}
