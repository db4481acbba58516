//! Runs the built `quoll` command on each of the systems that it can boot, and compiles C programs for them.

use std::env;
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::ops::Range;
use std::path::{self, Path, PathBuf};
use std::process::{self, Command};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use anyhow::{Context, Result, ensure};

/// What a job can run on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum System {
    Bundled,
    Microkit,
    Linux,
    LinuxRt,
}

impl System {
    pub const ALL: [Self; 4] = [Self::Bundled, Self::Microkit, Self::Linux, Self::LinuxRt];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bundled => "bundled",
            Self::Microkit => "microkit",
            Self::Linux => "linux",
            Self::LinuxRt => "linux-rt",
        }
    }

    pub fn is_linux(self) -> bool {
        matches!(self, Self::Linux | Self::LinuxRt)
    }

    /// Microkit is there only if the user has an SDK.
    pub fn is_available(self) -> bool {
        self != Self::Microkit || env::var_os("MICROKIT_SDK").is_some_and(|path| !path.is_empty())
    }

    /// `quoll SUBCOMMAND`, with the option that chooses this system.
    pub fn quoll(self, subcommand: &str) -> Result<Command> {
        let mut command = quoll()?;
        command.args([subcommand, if self.is_linux() { "--on" } else { "--kernel" }, self.name()]);
        Ok(command)
    }
}

/// The top of the checkout.
pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("this crate is in tests/harness")
}

/// The command that `QUOLL` names, or else the one that `make build` made. It opens no window, and may be given another
/// working directory.
pub fn quoll() -> Result<Command> {
    let setting = |name| env::var_os(name).filter(|value| !value.is_empty()).map(path::absolute).transpose();
    let program = setting("QUOLL")?.unwrap_or(workspace().join("target/release/quoll"));
    ensure!(program.is_file(), "there is no {}; 'make build' makes it", program.display());
    let mut command = Command::new(program);
    command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
    for name in ["MICROKIT_SDK", "QUOLL_CACHE"] {
        command.envs(setting(name)?.map(|path| (name, path)));
    }
    Ok(command)
}

/// A port of 127.0.0.1 that is free for both TCP and UDP. It is below those that the kernel gives to clients, so that none
/// takes it before the caller does, and no two calls give the same.
pub fn free_port() -> Result<u16> {
    const PORTS: Range<u32> = 10_000..32_000;
    static TRIED: AtomicU32 = AtomicU32::new(0);
    let next = |_| PORTS.start + (process::id() % 200 * 110 + TRIED.fetch_add(1, Relaxed)) % PORTS.len() as u32;
    let is_free = |&port: &u16| {
        TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok() && UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).is_ok()
    };
    PORTS.map(next).map(|port| port as u16).find(is_free).context("127.0.0.1 has no free port")
}

/// Compiles one C file into a program of the same name in `directory`. Any warning is an error.
pub fn compile(source: &Path, directory: &Path, options: &[&str]) -> Result<PathBuf> {
    let program = directory.join(source.file_stem().unwrap_or_default());
    let mut gcc = Command::new("aarch64-linux-gnu-gcc");
    gcc.args(["-O2", "-pthread", "-Wall", "-Wextra", "-Werror", "-o"]).args([&program, source]).args(options);
    let output = gcc.output().context("cannot start aarch64-linux-gnu-gcc; tools/setup installs it")?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(program)
}

/// Builds a static Linux program of the package in `directory`, which is relative to the top of the checkout.
pub fn build_rust(directory: &str, binary: &str) -> Result<PathBuf> {
    let target = workspace().join("target/test-programs");
    let mut cargo = Command::new(workspace().join("tools/guest-cargo"));
    cargo.args(["linux", "build", "--locked", "--profile", "guest", "--bin", binary, "--target-dir"]).arg(&target);
    let output = cargo.current_dir(workspace().join(directory)).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(target.join("aarch64-unknown-linux-gnu/guest").join(binary))
}
