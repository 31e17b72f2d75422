//! Tests of chandra.
