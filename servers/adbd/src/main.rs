//! One program with three names: `adbd`, `input` and `screencap`.

use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use quoll_adbd::{listener, tools};
use quoll_protocol::adb::{IMAGE_KEY_FILES, PORT, USER_KEY_FILE};

/// Where adb's users push their files. Without it, a push would make a file of that name.
const SCRATCH_DIRECTORY: &str = "/data/local/tmp";

fn serve(arguments: &[String]) -> Result<()> {
    ensure!(arguments.is_empty(), "it takes no arguments");
    let socket = TcpListener::bind((Ipv4Addr::UNSPECIFIED, PORT)).with_context(|| format!("port {PORT}"))?;
    // `/data` may be read-only.
    _ = fs::create_dir_all(SCRATCH_DIRECTORY);
    println!("adbd: ready");
    listener::serve(&socket, [USER_KEY_FILE].into_iter().chain(IMAGE_KEY_FILES).map(PathBuf::from).collect())
}

fn main() -> ExitCode {
    let mut words = env::args_os().map(|word| word.to_string_lossy().into_owned());
    let (path, arguments) = (words.next().unwrap_or_default(), words.collect::<Vec<_>>());
    let (name, result) = match Path::new(&path).file_name().and_then(|name| name.to_str()) {
        Some(name @ "input") => (name, tools::input::main(&arguments)),
        Some(name @ "screencap") => (name, tools::screencap::main(&arguments)),
        _ => ("adbd", serve(&arguments)),
    };
    result.inspect_err(|error| eprintln!("{name}: {error:#}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
