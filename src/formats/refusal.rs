//! The ways in which a file is refused.

use crate::base::{Code, Error};

const SUPPORTED: &str = "Matrix Market, Harwell-Boeing, Rutherford-Boeing, NumPy .npy, SciPy .npz, \
    MATLAB .mat, PETSc, hypre, Abaqus, CalculiX, deal.II, FreeFEM, .xlsx, .ods or a text table, \
    plain or in gzip, zstd, bzip2, zip or tar";

/// The refusal of a file that is damaged or contradicts itself.
pub(super) fn invalid(detail: impl Into<String>) -> Error {
    Error::new(Code::InvalidFile, detail)
}

pub(super) fn unsupported(detail: impl Into<String>) -> Error {
    Error::new(Code::UnsupportedFormat, detail)
}

pub(super) fn ambiguous(detail: impl Into<String>) -> Error {
    Error::new(Code::AmbiguousFile, detail)
}

/// The refusal of a file in no known format.
pub(super) fn unrecognised() -> Error {
    unsupported(format!("the file is in no format that can be read; send {SUPPORTED}"))
}
