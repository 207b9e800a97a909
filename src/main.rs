//! The `glymph` command.

fn main() -> std::process::ExitCode {
    glymph::cli::main()
}
