//! The `quoll` command: its code, which is in `command/`, joined to the system that `build/` makes. Keeping them in
//! separate crates lets a change to the system cost only a link.

static SYSTEM: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/system.archive"));

fn main() -> std::process::ExitCode {
    quoll_command::main(SYSTEM)
}
