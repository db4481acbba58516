//! The command line that gives QEMU a board's devices, each on the virtio transport where `system.xml` expects it.

use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::Command;

use crate::cli::GuestOptions;
use crate::machine::Machine;

pub const PROGRAM: &str = "qemu-system-aarch64";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Display {
    None,
    /// A window, by QEMU's name for the toolkit.
    Window(&'static str),
}

impl Display {
    /// A window, if there is a desktop and this QEMU can open one.
    pub fn best() -> Self {
        let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
        if !["DISPLAY", "WAYLAND_DISPLAY"].into_iter().any(is_set) {
            return Self::None;
        }
        let help = Command::new(PROGRAM).args(["-display", "help"]).output().map(|output| output.stdout);
        let help = String::from_utf8(help.unwrap_or_default()).unwrap_or_default();
        let toolkit = ["gtk", "sdl"].into_iter().find(|toolkit| help.lines().any(|line| line == *toolkit));
        toolkit.map_or(Self::None, Self::Window)
    }
}

/// All but the character devices `console`, `link` and `sensor`, which the caller adds.
pub fn board(machine: &Machine, options: &GuestOptions, display: Display) -> Vec<OsString> {
    let screen = options.board.screen;
    let gpu = format!("virtio-gpu-device,bus=virtio-mmio-bus.0,xres={},yres={}", screen.width, screen.height);
    let display = match display {
        Display::None => "none".into(),
        Display::Window(toolkit) => format!("{toolkit},show-cursor=on"),
    };
    let mut pairs = vec![
        ["-name", "Quoll"],
        ["-nic", "none"],
        ["-display", &display],
        ["-serial", "chardev:console"],
        ["-global", "virtio-mmio.force-legacy=false"],
        ["-device", &gpu],
        ["-device", "virtio-tablet-device,bus=virtio-mmio-bus.8"],
        ["-device", "virtio-keyboard-device,bus=virtio-mmio-bus.9"],
        ["-device", "virtio-serial-device,bus=virtio-mmio-bus.16,max_ports=2"],
        // Not a virtconsole: QEMU discards its output when the host is slow to read, and Linux makes it a terminal.
        ["-device", "virtserialport,chardev=link,nr=1"],
    ];
    if options.sensor.is_some() {
        pairs.push(["-device", "virtio-serial-device,id=sensors,bus=virtio-mmio-bus.24,max_ports=2"]);
        pairs.push(["-device", "virtserialport,bus=sensors.0,chardev=sensor,nr=1"]);
    }
    if options.icount {
        pairs.extend([["-icount", "shift=0,sleep=off"], ["-seed", "1"], ["-rtc", "clock=vm"]]);
    } else {
        // The host decides when it answers, so a run with it could not be repeated.
        pairs.push(["-device", "virtio-rng-device,bus=virtio-mmio-bus.25"]);
    }
    let words = ["-nodefaults", "-no-user-config", "-no-reboot"].into_iter().chain(pairs.into_iter().flatten());
    machine
        .qemu_arguments()
        .into_iter()
        .chain(words.map(OsString::from))
        .chain(machine.storage.qemu_arguments())
        .chain(machine.network.qemu_arguments())
        .collect()
}

/// The whole command for an image that runs without `quoll`, with its console on the terminal.
pub fn standalone_command(machine: Machine, options: &GuestOptions, display: Display) -> Vec<OsString> {
    let ports = ["-chardev", "stdio,id=console,mux=on,signal=off", "-chardev", "null,id=link"].map(OsString::from);
    [vec![PROGRAM.into()], board(&machine, options, display), ports.into()].concat()
}

/// `text` as the value in a list of `name=value` options, where a comma is written twice.
pub fn option_value(text: &OsStr) -> OsString {
    OsString::from_vec(text.as_bytes().split(|&byte| byte == b',').collect::<Vec<_>>().join(b",,".as_slice()))
}

/// A line that a POSIX shell splits into exactly `words`.
pub fn shell_line(words: &[OsString]) -> Vec<u8> {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"+,-./:=_".contains(byte);
    let quote = |word: &OsString| match word.as_bytes() {
        plain if !plain.is_empty() && plain.iter().all(is_plain) => plain.to_vec(),
        other => {
            let inside = other.split(|&byte| byte == b'\'').collect::<Vec<_>>().join(br"'\''".as_slice());
            [b"'".as_slice(), &inside, b"'"].concat()
        }
    };
    words.iter().map(quote).collect::<Vec<_>>().join(&b' ')
}

#[test]
fn a_shell_reads_back_the_words_of_a_line() {
    let words = ["printf", "%s|", "", "a,b=c", "it's", "two words", "$HOME `x` \\ \"*\"", "é\n"].map(OsString::from);
    let output = Command::new("sh").arg("-c").arg(OsStr::from_bytes(&shell_line(&words))).output().unwrap();
    assert_eq!(output.stdout, [words[2..].join(OsStr::new("|")).as_bytes(), b"|"].concat());
}
