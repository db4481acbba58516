//! `fd` and `fdinfo`: a task's open files.

use super::task::Task;
use super::{number, numbered};
use crate::fs::{Fd, Inode, Target, Text, View, Volume};
use crate::prelude::*;

pub struct Links(pub Task);
pub struct Facts(pub Task);

fn names(task: &Task, reader: &Thread) -> Vec<(u64, Vec<u8>)> {
    let open = task.open_to(reader).map_or(Vec::new(), |thread| thread.descriptors().within(0..=usize::MAX));
    numbered(open.into_iter().map(|fd| fd.0)).collect()
}

fn open_fd(task: &Task, name: &[u8]) -> Option<Fd> {
    number(name).map(Fd).filter(|&fd| task.thread().is_ok_and(|thread| thread.any_file(fd).is_ok()))
}

const CLOSED: Error = err!(ENOENT, "the descriptor has been closed");

impl View for Links {
    fn names(&self, reader: &Thread) -> Vec<(u64, Vec<u8>)> {
        names(&self.0, reader)
    }

    fn find(&self, _: &Thread, name: &[u8]) -> Option<Rc<Inode>> {
        let (fd, task) = (open_fd(&self.0, name)?, self.0.clone());
        self.0.own(Inode::new_pointer(Volume::Proc, move |reader| {
            Ok(Target::Inode(task.open_to(reader)?.any_file(fd).map_err(|_| CLOSED)?.inode.clone()))
        }))
    }
}

impl View for Facts {
    fn names(&self, reader: &Thread) -> Vec<(u64, Vec<u8>)> {
        names(&self.0, reader)
    }

    fn find(&self, _: &Thread, name: &[u8]) -> Option<Rc<Inode>> {
        let (fd, task) = (open_fd(&self.0, name)?, self.0.clone());
        let read = Box::new(move |reader: &Thread| {
            let descriptors = task.open_to(reader)?.descriptors();
            let file = descriptors.get(fd).map_err(|_| CLOSED)?;
            let flags = file.flags.get() | if descriptors.closes_on_exec(fd)? { linux::O_CLOEXEC } else { 0 };
            let (offset, volume, number) = (file.offset.get(), file.inode.volume as u8, file.inode.number.get());
            Ok(format!("pos:\t{offset}\nflags:\t0{flags:o}\nmnt_id:\t{volume}\nino:\t{number}\n").into())
        });
        self.0.own(Text { read, write: None }.into_inode(Volume::Proc, 0o444))
    }
}
