//! The service and the command line, tested through the real binary on loopback.
#![cfg(feature = "server")]

mod access;
mod command_line;
mod comparisons;
mod contract;
mod crash_loop;
mod durability;
mod events;
mod fairness;
mod files;
mod fixtures;
mod job_search;
mod jobs;
mod limits;
mod loops;
mod matrices;
mod operation;
mod problems;
mod solvers;
mod support;
