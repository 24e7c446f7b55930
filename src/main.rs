//! The `gmmf` command.

fn main() -> std::process::ExitCode {
    gmmf::run_command_line()
}
