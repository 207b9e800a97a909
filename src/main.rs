//! The `glymph` command.

/// The system's allocator returns each large array to the kernel, and faults it in again for the next gradient.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    glymph::cli::main(std::env::args_os()).into()
}
