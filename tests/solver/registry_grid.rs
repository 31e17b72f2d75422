//! Tests of registry_grid.
