//! `fd` and `fdinfo`: a task's open files.

use alloc::string::String;
use core::fmt::Write;

use vfs::Target;
use vfs::generated::Visitor;

use crate::prelude::*;
use crate::process::Task;
use crate::{FIRST_NUMBER_POSITION, number, numbered};

pub struct Links(pub Task);
pub struct Facts(pub Task);

const CLOSED: Error = err!(ENOENT, "the descriptor has been closed");

fn next(task: &Task, reader: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
    let descriptors = task.open_to(Current::of(reader)).ok()?.descriptors;
    numbered(position, |fd| descriptors.within(fd as usize..=usize::MAX).next().map(|fd| fd.0))
}

fn list(task: &Task, reader: &dyn Caller, position: u64, kind: u32, visit: &mut Visitor<'_>) {
    let Ok(own) = task.open_to(Current::of(reader)) else { return };
    let mut open = own.descriptors.within(position.saturating_sub(FIRST_NUMBER_POSITION) as usize..=usize::MAX);
    let mut name = String::new();
    open.all(|Fd(fd)| {
        name.clear();
        _ = write!(name, "{fd}");
        visit(FIRST_NUMBER_POSITION + fd as u64, name.as_bytes(), kind)
    });
}

fn open_fd(task: &Task, name: &[u8]) -> Option<Fd> {
    number(name).map(Fd).filter(|&fd| task.resources().is_ok_and(|own| own.descriptors.get(fd).is_ok()))
}

impl View for Links {
    fn list(&self, reader: &dyn Caller, position: u64, visit: &mut Visitor<'_>) {
        list(&self.0, reader, position, linux::S_IFLNK, visit);
    }

    fn next(&self, reader: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
        next(&self.0, reader, position)
    }

    fn find(&self, _: &dyn Caller, name: &[u8]) -> Option<Node> {
        let (fd, task) = (open_fd(&self.0, name)?, self.0.clone());
        self.0.own(Node::link(move |reader| {
            Ok(Target::Path(task.open_to(Current::of(reader))?.descriptors.get(fd).map_err(|_| CLOSED)?.path.clone()))
        }))
    }
}

impl View for Facts {
    fn list(&self, reader: &dyn Caller, position: u64, visit: &mut Visitor<'_>) {
        list(&self.0, reader, position, linux::S_IFREG, visit);
    }

    fn next(&self, reader: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
        next(&self.0, reader, position)
    }

    fn find(&self, _: &dyn Caller, name: &[u8]) -> Option<Node> {
        let (fd, task) = (open_fd(&self.0, name)?, self.0.clone());
        let read = move |reader: &dyn Caller| {
            let descriptors = task.open_to(Current::of(reader))?.descriptors;
            let file = descriptors.get(fd).map_err(|_| CLOSED)?;
            let flags = file.flags.get() | if descriptors.closes_on_exec(fd)? { linux::O_CLOEXEC } else { 0 };
            let (offset, mount, number) = (file.offset.get(), file.path.mount.id, file.inode().number);
            Ok(format!("pos:\t{offset}\nflags:\t0{flags:o}\nmnt_id:\t{mount}\nino:\t{number}\n").into())
        };
        self.0.own(Node::text(0o444, read, None))
    }
}
