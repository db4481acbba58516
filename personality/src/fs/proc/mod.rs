//! `/proc`.

mod files;
mod maps;
mod status;
mod system;
mod task;

use super::generated::Table;
use super::{Inode, Target, View, Volume};
use crate::prelude::*;
use crate::process;

/// Numbered entries come after the others.
const FIRST_NUMBER_POSITION: u64 = 256;

const SYSTEM: Table = Table(Volume::Proc, system::ENTRIES);

/// The number that a name is the plain decimal form of.
fn number(name: &[u8]) -> Option<i32> {
    let is_plain = name.iter().all(u8::is_ascii_digit) && !matches!(name, [b'0', _, ..]);
    str::from_utf8(name).ok().filter(|_| is_plain)?.parse().ok()
}

fn numbered(numbers: impl IntoIterator<Item = i32>) -> impl Iterator<Item = (u64, Vec<u8>)> {
    numbers.into_iter().map(|number| (FIRST_NUMBER_POSITION + number as u64, format!("{number}").into()))
}

struct Root;

impl View for Root {
    fn names(&self, thread: &Thread) -> Vec<(u64, Vec<u8>)> {
        let mut names = SYSTEM.names(thread);
        names.extend((names.len() as u64..).zip([b"self".to_vec(), b"thread-self".to_vec()]));
        names.extend(numbered(process::all().iter().map(|process| process.id)));
        names
    }

    fn find(&self, thread: &Thread, name: &[u8]) -> Option<Rc<Inode>> {
        let link = |path: fn(&Thread) -> alloc::string::String| {
            Some(Inode::new_pointer(Volume::Proc, move |thread| Ok(Target::Path(path(thread).into()))))
        };
        match (name, number(name)) {
            (b"self", _) => link(|thread| format!("{}", thread.process.id)),
            (b"thread-self", _) => link(|thread| format!("{}/task/{}", thread.process.id, thread.id())),
            (_, Some(id)) => task::directory(id, true),
            _ => SYSTEM.find(thread, name),
        }
    }
}

pub fn root() -> Rc<Inode> {
    Inode::new_view(Volume::Proc, 0o555, Root)
}
