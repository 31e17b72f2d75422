//! Tests of saddle.
