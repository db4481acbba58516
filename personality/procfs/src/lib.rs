//! procfs and sysfs: the file systems that show processes and the machine.
//!
//! A file's text is made with each lock held for one thread, region or descriptor at a time.

#![no_std]
#![cfg(target_os = "none")]

extern crate alloc;

mod files;
mod maps;
mod mounts;
mod network;
mod process;
mod status;
mod storage;
pub mod sysfs;
mod system;
mod text;

use alloc::string::String;

use prelude::*;
use vfs::generated::{Kind, Table};
use vfs::{Target, Tree};

mod prelude {
    pub use sync::prelude::*;
    pub use task::{Current, Process, Thread};
    pub use vfs::Caller;
    pub use vfs::generated::{Node, View};
}

static PROC: Kind = Kind {
    name: "proc",
    magic: linux::PROC_SUPER_MAGIC,
    caching: vfs::Caching::Never,
    refusal: err!(ENOENT, "the directory is generated"),
    refuses_writers: false,
};
pub fn tree() -> Arc<Tree> {
    PROC.tree(Root)
}

/// Numbered entries come after the others.
const FIRST_NUMBER_POSITION: u64 = 256;
const SYSTEM: Table = Table(system::ENTRIES);
type LinkText = fn(&Current) -> String;

const LINKS: [(&str, LinkText); 2] = [
    ("self", |thread| format!("{}", thread.process.id)),
    ("thread-self", |thread| format!("{}/task/{}", thread.process.id, thread.id())),
];

/// The number that a name is the plain decimal form of.
fn number(name: &[u8]) -> Option<i32> {
    let is_plain = name.iter().all(u8::is_ascii_digit) && !matches!(name, [b'0', _, ..]);
    str::from_utf8(name).ok().filter(|_| is_plain)?.parse().ok()
}

/// The first numbered entry from `position` on. `first_from` finds the lowest number that is at least the one given.
fn numbered(position: u64, first_from: impl FnOnce(i32) -> Option<i32>) -> Option<(u64, Vec<u8>)> {
    let number = first_from(position.saturating_sub(FIRST_NUMBER_POSITION).try_into().ok()?)?;
    Some((FIRST_NUMBER_POSITION + number as u64, format!("{number}").into()))
}

struct Root;

impl View for Root {
    fn next(&self, caller: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
        let link = || LINKS.get(position as usize - SYSTEM.0.len()).map(|&(name, _)| (position, name.into()));
        let process = || numbered(position, |id| Process::first_from(id).map(|process| process.id));
        SYSTEM.next(caller, position).or_else(link).or_else(process)
    }

    fn find(&self, caller: &dyn Caller, name: &[u8]) -> Option<Node> {
        match (LINKS.into_iter().find(|link| link.0.as_bytes() == name), number(name)) {
            (Some((_, text)), _) => Some(Node::link(move |caller| Ok(Target::Text(text(Current::of(caller)).into())))),
            (_, Some(id)) => process::directory(id, true),
            _ => SYSTEM.find(caller, name),
        }
    }
}
