//! The `krylovd` command.

/// It backs large arrays with huge pages and reuses them, which spares a solve its page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    krylovd::run_command_line()
}
