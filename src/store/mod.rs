//! SQLite, and the files beside it.
