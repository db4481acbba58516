//! `am`: the activity service from a shell.

use std::io::{self, Write};

use quoll_app::activity::Activities;

const USAGE: &str = "usage: am list | am start NAME | am stop NAME";

pub fn run() -> io::Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["list"] => Activities::connect()?.list()?.iter().try_for_each(|app| {
            writeln!(io::stdout(), "{}\t{}\t{}", app.name, if app.is_running { "running" } else { "-" }, app.label)
        }),
        ["start", name] => Activities::connect()?.start(name),
        ["stop", name] => Activities::connect()?.stop(name),
        _ => Err(io::Error::other(USAGE)),
    }
}
