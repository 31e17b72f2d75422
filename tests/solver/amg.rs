//! Tests of amg.
