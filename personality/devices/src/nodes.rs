//! The file system `/dev`, and which device each number stands for.

use abi::device::number;
use quoll_protocol::window::{INJECTOR_DEVICE, Role, SCREENSHOT_DEVICE};
use vfs::device::register;
use vfs::{Dentry, NewInode, Tree};

use crate::prelude::*;
use crate::terminal::Terminal;
use crate::{ashmem, channel, console, framebuffer, injector, input, plain, pty, region, sensor, window, window_file};

const MEMORY: u32 = 1;
pub(crate) const TERMINALS: u32 = 5;
const INPUT: u32 = 13;
const FIRST_EVENT_MINOR: u32 = 64;
const FRAMEBUFFERS: u32 = 29;
pub const MISCELLANEOUS: u32 = 10;
pub(crate) const PSEUDO_TERMINALS: u32 = 136;
const SCREENSHOT_MINOR: u32 = 124;
const INJECTOR_MINOR: u32 = 125;
pub const BINDER_MINOR: u32 = 126;
const ASHMEM_MINOR: u32 = 127;
// Linux leaves these to local use.
const WINDOW: u32 = 240;
pub(crate) const CHANNELS: u32 = 241;
pub(crate) const REGIONS: u32 = 242;
pub(crate) const SENSORS: u32 = 243;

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
    (SCREENSHOT_DEVICE, MISCELLANEOUS, SCREENSHOT_MINOR, 0o600),
    (INJECTOR_DEVICE, MISCELLANEOUS, INJECTOR_MINOR, 0o600),
    ("binder", MISCELLANEOUS, BINDER_MINOR, 0o666),
    ("ashmem", MISCELLANEOUS, ASHMEM_MINOR, 0o666),
];

const LINKS: &[(&str, &str)] = &[
    ("fd", "/proc/self/fd"),
    ("stdin", "/proc/self/fd/0"),
    ("stdout", "/proc/self/fd/1"),
    ("stderr", "/proc/self/fd/2"),
];

/// A directory of a file system in memory, which the personality fills.
#[derive(Clone)]
pub(crate) struct Directory(pub Arc<Dentry>);

impl Directory {
    pub fn add(&self, name: &[u8], new: NewInode<'_>) -> Arc<Dentry> {
        self.0.attach(name, tmpfs::new_inode(&self.0.inode, new, None).expect("the file system has no limit"))
    }

    pub fn add_directory(&self, name: &str, mode: u32) -> Self {
        Self(self.add(name.as_bytes(), NewInode { mode: linux::S_IFDIR | mode, ..NewInode::default() }))
    }

    pub fn add_device(&self, name: &[u8], (major, minor): (u32, u32), mode: u32) -> Arc<Dentry> {
        self.add(name, NewInode { mode: linux::S_IFCHR | mode, device: number(major, minor), ..NewInode::default() })
    }

    pub fn add_link(&self, name: &[u8], target: &str) {
        self.add(name, NewInode { mode: linux::S_IFLNK | 0o777, target: target.as_bytes(), ..NewInode::default() });
    }
}

pub(crate) fn new_tree(name: &'static str, magic: u32) -> Arc<Tree> {
    tmpfs::unlimited(name, magic, NewInode { mode: linux::S_IFDIR | 0o755, ..NewInode::default() })
}

static DEVICES: Late<Arc<Tree>> = Late::new();

pub fn devtmpfs() -> Arc<Tree> {
    DEVICES.clone()
}

pub fn devpts() -> Arc<Tree> {
    pty::tree()
}

/// Gives `/dev` a node for the block device with that number, or takes the name away.
pub fn set_block_device(name: &str, number: Option<u32>) {
    /// Debian's group `disk`.
    const OWNER: (u32, u32) = (0, 6);
    let (root, _changing) = (Directory(DEVICES.root.clone()), DEVICES.root.inode.lock_contents());
    root.0.detach(name.as_bytes());
    number.inspect(|&device| {
        _ = root.add(name.as_bytes(), NewInode { mode: linux::S_IFBLK | 0o660, owner: OWNER, device, target: &[] })
    });
}

pub fn init() {
    DEVICES.init(new_tree("devtmpfs", linux::TMPFS_MAGIC));
    let root = Directory(DEVICES.root.clone());
    NODES.iter().for_each(|&(name, major, minor, mode)| _ = root.add_device(name.as_bytes(), (major, minor), mode));
    LINKS.iter().for_each(|(name, target)| root.add_link(name.as_bytes(), target));
    root.add_directory("input", 0o755).add_device(b"event0", (INPUT, FIRST_EVENT_MINOR), 0o666);
    root.add_directory("shm", 0o1777);
    root.add_directory("pts", 0o755);
    channel::init(&root.add_directory("channel", 0o755));
    region::init(&root.add_directory("region", 0o755));
    sensor::init(&root);
    pty::init();
    window::init();
    console::init();
    register_all();
    mm::reclaim::add_shrinker(|| ashmem::purge_oldest().is_some());
}

fn open_terminal(caller: &dyn Caller, minor: u32, flags: u32) -> Result<Box<dyn FileOps>> {
    let thread = Current::of(caller);
    match minor {
        0 => Terminal::of(&thread.process).ok_or(err!(ENXIO, "the session has no terminal"))?.open(thread, flags),
        // Unlike Linux's, the console can become a controlling terminal, because it is the only real one.
        1 => console::terminal().open(thread, flags),
        _ => Ok(Box::new(pty::Master::new(thread)?)),
    }
}

fn register_all() {
    const ANY: core::ops::RangeInclusive<u32> = 0..=u32::MAX;
    register(MEMORY, ANY, &plain::open);
    register(TERMINALS, 0..=2, &open_terminal);
    register(PSEUDO_TERMINALS, ANY, &pty::open);
    register(WINDOW, ANY, &window_file::open);
    register(FRAMEBUFFERS, 0..=0, &framebuffer::open);
    register(INPUT, FIRST_EVENT_MINOR..=FIRST_EVENT_MINOR, &input::open);
    register(MISCELLANEOUS, SCREENSHOT_MINOR..=SCREENSHOT_MINOR, &window_file::open_screenshot);
    register(MISCELLANEOUS, INJECTOR_MINOR..=INJECTOR_MINOR, &injector::open);
    register(MISCELLANEOUS, ASHMEM_MINOR..=ASHMEM_MINOR, &ashmem::open);
    register(CHANNELS, ANY, &channel::open);
    register(REGIONS, ANY, &region::open);
    register(SENSORS, ANY, &sensor::open);
}
