//! `/dev`, and the character devices in it.

pub mod ashmem;
pub mod channel;
pub mod console;
mod framebuffer;
mod input;
mod plain;
mod pty;
mod region;
pub mod sensor;
mod terminal;
mod terminal_control;
pub mod window;
mod window_file;

pub use plain::is_zero;
use quoll_protocol::window::Role;
pub use terminal::Terminal;

use crate::fs::{self, Content, FileOps, Inode, Volume};
use crate::prelude::*;

/// A device's number, as `st_rdev` has it.
const fn number(major: u32, minor: u32) -> u32 {
    major << 8 | minor & 0xff | (minor & !0xff) << 12
}

pub const fn major_and_minor(number: u32) -> (u32, u32) {
    (number >> 8 & 0xfff, number & 0xff | number >> 12 & !0xff)
}

const MEMORY: u32 = 1;
const TERMINALS: u32 = 5;
const INPUT: u32 = 13;
const FIRST_EVENT_MINOR: u32 = 64;
const FRAMEBUFFERS: u32 = 29;
const MISCELLANEOUS: u32 = 10;
const PSEUDO_TERMINALS: u32 = 136;
// Linux leaves these to local use.
const WINDOW: u32 = 240;
const CHANNELS: u32 = 241;
const REGIONS: u32 = 242;
const SENSORS: u32 = 243;

const NODES: &[(&str, u32, u32, u32)] = &[
    ("null", MEMORY, 3, 0o666),
    ("zero", MEMORY, 5, 0o666),
    ("full", MEMORY, 7, 0o666),
    ("random", MEMORY, 8, 0o666),
    ("urandom", MEMORY, 9, 0o666),
    ("tty", TERMINALS, 0, 0o666),
    ("console", TERMINALS, 1, 0o600),
    ("ptmx", TERMINALS, 2, 0o666),
    (Role::App.device(), WINDOW, Role::App as u32, 0o666),
    (Role::StatusBar.device(), WINDOW, Role::StatusBar as u32, 0o600),
    (Role::NavigationBar.device(), WINDOW, Role::NavigationBar as u32, 0o600),
    (Role::Manager.device(), WINDOW, Role::Manager as u32, 0o600),
    (Role::FullScreen.device(), FRAMEBUFFERS, 0, 0o666),
    ("binder", MISCELLANEOUS, 126, 0o666),
    ("ashmem", MISCELLANEOUS, 127, 0o666),
];

const LINKS: &[(&str, &str)] = &[
    ("fd", "/proc/self/fd"),
    ("stdin", "/proc/self/fd/0"),
    ("stdout", "/proc/self/fd/1"),
    ("stderr", "/proc/self/fd/2"),
];

fn node(volume: Volume, major: u32, minor: u32, mode: u32) -> Rc<Inode> {
    Inode::new(volume, linux::S_IFCHR | mode, Content::Device(number(major, minor)))
}

pub fn init() {
    let directory = Inode::new_directory(Volume::Devices, 0o755);
    for &(name, major, minor, mode) in NODES {
        directory.attach(name.as_bytes(), &node(Volume::Devices, major, minor, mode));
    }
    for (name, target) in LINKS {
        directory.attach(name.as_bytes(), &Inode::new_symlink(Volume::Devices, target));
    }
    let input = Inode::new_directory(Volume::Devices, 0o755);
    input.attach(b"event0", &node(Volume::Devices, INPUT, FIRST_EVENT_MINOR, 0o666));
    directory.attach(b"input", &input);
    directory.attach(b"shm", &Inode::new_directory(Volume::Devices, 0o1777));
    directory.attach(b"pts", &pty::init());
    directory.attach(b"channel", &channel::directory());
    directory.attach(b"region", &region::directory());
    if let Some(sensors) = sensor::directory() {
        directory.attach(quoll_protocol::sensor::DIRECTORY.as_bytes(), &sensors);
    }
    fs::mount(b"dev", &directory);
    console::init();
}

const ABSENT: Error = err!(ENXIO, "there is no such device");

pub fn open(thread: &Thread, device: u32, flags: u32) -> Result<Box<dyn FileOps>> {
    let open_terminal = |terminal: Rc<Terminal>| terminal.open(thread, flags).map(|file| Box::new(file) as _);
    match major_and_minor(device) {
        (MEMORY, minor) => plain::open(minor),
        (TERMINALS, 0) => open_terminal(thread.process.terminal().ok_or(err!(ENXIO, "the session has no terminal"))?),
        // Unlike Linux's, the console can become a controlling terminal, because it is the only real one.
        (TERMINALS, 1) => open_terminal(console::terminal()),
        (TERMINALS, 2) => Ok(Box::new(pty::Master::new(thread)?)),
        (PSEUDO_TERMINALS, index) => open_terminal(pty::find(index)?),
        (WINDOW, role) => window_file::open(thread, role),
        (FRAMEBUFFERS, 0) => framebuffer::open(thread),
        (INPUT, FIRST_EVENT_MINOR) => input::open(thread),
        (MISCELLANEOUS, 126) => Ok(Box::new(crate::binder::Device::open(thread))),
        (MISCELLANEOUS, 127) => Ok(Box::new(ashmem::Ashmem::default())),
        (CHANNELS, id) => channel::open(id),
        (REGIONS, index) => region::open(index, flags),
        (SENSORS, sources) => sensor::open(sources),
        _ => Err(ABSENT),
    }
}
