//! Tests of kelley.
