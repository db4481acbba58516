//! The command line, and its help.

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use quoll_image::Board;

const EXAMPLES: &str = "\
Examples:
  quoll boot                                   the phone, with a shell on its console
  quoll run ./hello-arm64 one two              a program of yours, like a local process
  quoll run hello.jar one two                  a Java or Kotlin program, as DEX
  quoll sh -c 'ls /system/bin | wc -l'         a shell command
  quoll sh --deb lua5.4 -c 'lua -v'            one of Debian's programs
  quoll sh --disk data.img --share .           a shell with a disk on /data and this folder on /share
  quoll sh --publish 8080:80 -c 'httpd -f'     a server, on the host's 127.0.0.1:8080
  quoll boot --adb 5555                        the phone, for adb connect 127.0.0.1:5555
  quoll run --icount --on linux ./benchmark    the same job on Linux, to compare
  quoll image --board adp1 -o phone.img        an image, and the QEMU line for it
  quoll new app dots                           a project for an app of your own

The status is the program's, or 128+N for signal N, 124 for the timeout, 125 for Quoll's own
failure, 126 for a file that cannot run, 127 for a missing one.";

const SCRIPT_HELP: &str = "\
Play an input script, which has one step a line:
  down X Y, move X Y, up, tap X Y    touch, in screen pixels
  key NAME                           a key, such as a, enter, back or ctrl-c
  wait MS                            let host time pass
  expect TEXT                        wait for that output
  screenshot FILE.png                save the screen
  quit                               stop, with status 0
  power-cut                          the same, at once, with the disks left as they are";

/// Runs unmodified AArch64 Linux programs on seL4, in QEMU.
#[derive(Parser)]
#[command(name = "quoll", version, after_help = EXAMPLES, args_override_self = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Boot the phone, with a shell on its console and a window if there is a display
    #[command(after_help = "Example:\n  quoll boot --board adp1 --app paint --input stroke.txt\n\nCtrl-] stops it.")]
    Boot {
        #[command(flatten)]
        options: RunOptions,
    },
    /// Copy a program into the guest and run it there as root
    #[command(after_help = "Example:\n  quoll run --add data.csv --timeout 60 ./report data.csv > report.txt")]
    Run {
        #[command(flatten)]
        options: RunOptions,
        /// The class whose main runs, if PROGRAM is a DEX file or an archive of them
        #[arg(long, value_name = "NAME")]
        class: Option<String>,
        /// A file on the host, then its arguments
        #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
        #[arg(value_hint = ValueHint::CommandWithArguments)]
        command: Vec<OsString>,
    },
    /// Run the guest's BusyBox shell
    #[command(
        after_help = "Example:\n  gzip < notes | quoll sh -c 'gunzip | sort'\n\nCtrl-] stops an interactive shell."
    )]
    Sh {
        #[command(flatten)]
        options: RunOptions,
        /// Run this, and not what comes from standard input
        #[arg(short = 'c', allow_hyphen_values = true)]
        command: Option<OsString>,
    },
    /// Write a bootable image and print the QEMU line for it
    #[command(after_help = "Example:\n  quoll image --app paint -o phone.img")]
    Image {
        #[command(flatten)]
        options: GuestOptions,
        /// Where the image goes
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Write a Rust project for an app or a protection domain
    #[command(after_help = "Example:\n  quoll new app dots && cd dots && cargo run")]
    New {
        kind: ProjectKind,
        /// The directory to make, whose last name is the project's
        #[arg(value_hint = ValueHint::DirPath)]
        name: PathBuf,
    },
    /// Print a shell's completions
    #[command(after_help = "Example:\n  source <(quoll completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Print the licences of Quoll and of what it embeds
    Licences,
}

/// What the guest is made of.
#[derive(Args)]
pub struct GuestOptions {
    /// The machine: 1 GiB with a 540x960 screen, or 128 MiB with 320x480
    #[arg(long, default_value = Board::ALL[0].name, value_parser = board_parser())]
    pub board: Board,
    /// Which seL4 to run on
    #[arg(long, value_enum, default_value_t)]
    pub kernel: KernelChoice,
    /// The Microkit SDK's configuration [default: release]
    #[arg(long, value_name = "CONFIG", value_parser = ["release", "debug"])]
    pub microkit_config: Option<String>,
    /// A system description to use in place of the built-in system.xml
    #[arg(long, value_name = "FILE")]
    pub system: Option<PathBuf>,
    /// Copy a file or directory into the guest, by default into /root (repeatable)
    #[arg(long, value_name = "HOST[:GUEST]", value_hint = ValueHint::AnyPath)]
    pub add: Vec<OsString>,
    /// Mount an ext4 image, by default on /data; a missing one is made (repeatable)
    #[arg(long, value_name = "FILE[:GUEST][:ro]", value_hint = ValueHint::FilePath)]
    pub disk: Vec<OsString>,
    /// The size of an image that is made [default: 1G]
    #[arg(long, value_name = "SIZE", requires = "disk", value_parser = crate::storage::parse_size)]
    pub disk_size: Option<u64>,
    /// Mount a folder of the host's, live, by default on /share (repeatable)
    #[arg(long, value_name = "DIR[:GUEST][:ro]", value_hint = ValueHint::DirPath)]
    pub share: Vec<OsString>,
    /// Forward a port of the host, by default of its 127.0.0.1, to the guest; it opens no way out (repeatable)
    #[arg(long, value_name = "[ADDRESS:]HOST:GUEST[/udp]")]
    pub publish: Vec<String>,
    /// Let the guest reach what the host can
    #[arg(long)]
    pub net: bool,
    /// Serve adb on this port of 127.0.0.1, to the key in ~/.android/adbkey.pub
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    pub adb: Option<u16>,
    /// Add dalvikvm and its class library, even if nothing else shows that they are needed
    #[arg(long)]
    pub java: bool,
    /// Add Debian's arm64 build of a package, with its dependencies (repeatable)
    #[arg(long, value_name = "PACKAGE")]
    pub deb: Vec<String>,
    /// Leave out a dependency of those packages, and whatever only it needs (repeatable)
    #[arg(long, value_name = "PACKAGE", requires = "deb")]
    pub without: Vec<String>,
    /// Start an app, or a program in /system/bin or at a path in the guest (repeatable; the last is in front)
    #[arg(long, value_name = "NAME")]
    pub app: Vec<PathBuf>,
    /// Give the board sensors, which play a CSV of time (s), sensor, x, y, z
    #[arg(long, value_name = "FILE")]
    pub sensor: Option<PathBuf>,
    /// Set a variable in the guest's environment (repeatable)
    #[arg(long, value_name = "NAME=VALUE")]
    pub env: Vec<OsString>,
    /// Make a guest nanosecond one instruction, so that measurements repeat
    #[arg(long)]
    pub icount: bool,
    /// Print each system call on standard error
    #[arg(long)]
    pub trace: bool,
}

/// How the guest is run.
#[derive(Args)]
pub struct RunOptions {
    #[command(flatten)]
    pub guest: GuestOptions,
    /// Run the same job on another system
    #[arg(long, value_enum, default_value_t, value_name = "SYSTEM")]
    pub on: Host,
    /// Play an input script of touches, keys and screenshots
    #[arg(long, value_name = "FILE", long_help = SCRIPT_HELP)]
    pub input: Option<PathBuf>,
    /// Stop after this much host time, with status 124
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub timeout: Option<Duration>,
    /// Append the console, with the boot messages and the components' logs, to a file
    #[arg(long, value_name = "FILE")]
    pub console: Option<PathBuf>,
    /// Wait for a debugger before the first instruction, and print its command
    #[arg(long)]
    pub gdb: bool,
    #[command(flatten)]
    pub profile: ProfileOptions,
}

#[derive(Args)]
pub struct ProfileOptions {
    /// Write where the instructions went: those between the program's marks, or else all
    #[arg(long, value_name = "FILE")]
    pub profile: Option<PathBuf>,
    /// Profile these instructions, counted from reset, whatever the program marks
    #[arg(long, value_name = "FROM..TO", requires = "profile", value_parser = parse_window)]
    pub profile_window: Option<Range<u64>>,
    /// Divide the profile by this many operations
    #[arg(long, value_name = "COUNT", requires = "profile", value_parser = clap::value_parser!(u64).range(1..))]
    pub profile_operations: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum KernelChoice {
    /// seL4 5.0.0, built in
    #[default]
    Bundled,
    /// The kernel of the SDK that MICROKIT_SDK names
    Microkit,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ProjectKind {
    /// An app, with a window on the phone
    App,
    /// A protection domain, which runs beside Linux programs
    Pd,
}

/// What serves the job's system calls.
#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Host {
    /// Quoll, on seL4
    #[default]
    Quoll,
    /// Debian's arm64 kernel
    Linux,
    /// Debian's arm64 kernel with PREEMPT_RT
    LinuxRt,
}

/// What is wrong with a command line, in one line.
pub fn complaint(error: &clap::Error) -> String {
    let text = error.render().to_string();
    let is_usage = |paragraph: &&str| paragraph.starts_with("Usage:") || paragraph.starts_with("For more");
    let paragraphs = text.trim_start_matches("error: ").split("\n\n").take_while(|paragraph| !is_usage(paragraph));
    let sentences = paragraphs.map(|paragraph| paragraph.lines().map(str::trim).collect::<Vec<_>>().join(" "));
    sentences.chain(["see --help".into()]).collect::<Vec<_>>().join("; ")
}

fn board_parser() -> impl TypedValueParser<Value = Board> {
    let names = PossibleValuesParser::new(Board::ALL.iter().map(|board| board.name));
    names.try_map(|name| Board::named(&name).ok_or("no such board"))
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("give a number of seconds above zero")
}

fn parse_window(text: &str) -> Result<Range<u64>, &'static str> {
    let edge = |text: &str, open| if text.is_empty() { Some(open) } else { text.parse().ok() };
    let window = text.split_once("..").and_then(|(from, to)| Some(edge(from, 0)?..edge(to, u64::MAX)?));
    window.filter(|window| !window.is_empty()).ok_or("give FROM..TO in instructions, with FROM below TO")
}

#[test]
fn the_definition_is_consistent() {
    <Cli as clap::CommandFactory>::command().debug_assert();
}
