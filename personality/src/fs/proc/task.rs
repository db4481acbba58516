//! The directory of a process or thread.

use alloc::string::String;

use super::system::MOUNTS;
use super::{files, maps, number, numbered, status};
use crate::fs::{Inode, Target, Text, View, Volume};
use crate::memory::Landmarks;
use crate::prelude::*;
use crate::process;

const ENTRIES: &[&str] = &[
    "auxv",
    "cmdline",
    "comm",
    "cwd",
    "environ",
    "exe",
    "fd",
    "fdinfo",
    "limits",
    "maps",
    "mountinfo",
    "mounts",
    "oom_score_adj",
    "root",
    "stat",
    "statm",
    "status",
    "task",
];

type Writer = fn(&Task, &Thread, &[u8]) -> Result;

#[derive(Clone)]
pub struct Task {
    process: Weak<Process>,
    pub id: Pid,
    /// Whether it stands for the whole process.
    pub is_whole: bool,
}

impl Task {
    pub fn process(&self) -> Result<Rc<Process>> {
        self.process.upgrade().ok_or(err!(ESRCH, "the process has ended"))
    }

    pub fn thread(&self) -> Result<Rc<Thread>> {
        let process = self.process()?;
        let thread = process.threads.borrow().get(&self.id).cloned();
        thread.or_else(|| process.leader().filter(|_| self.is_whole)).ok_or(err!(ENOENT, "the thread has ended"))
    }

    /// The thread, if `reader` may look inside it.
    pub fn open_to(&self, reader: &Thread) -> Result<Rc<Thread>> {
        self.process()?.check_inspection(reader)?;
        self.thread()
    }

    pub fn own(&self, inode: Rc<Inode>) -> Option<Rc<Inode>> {
        let credentials = self.process().ok()?.credentials();
        inode.owner.set((credentials.user.effective, credentials.group.effective));
        Some(inode)
    }

    fn text(&self, mode: u32, read: fn(&Self, &Thread) -> Result<Vec<u8>>, write: Option<Writer>) -> Rc<Inode> {
        let (for_reader, for_writer) = (self.clone(), self.clone());
        let write =
            write.map(|write| Box::new(move |thread: &Thread, text: &[u8]| write(&for_writer, thread, text)) as _);
        Text { read: Box::new(move |thread| read(&for_reader, thread)), write }.into_inode(Volume::Proc, mode)
    }

    fn link(&self, find: fn(&Thread) -> Option<Rc<Inode>>) -> Rc<Inode> {
        let task = self.clone();
        Inode::new_pointer(Volume::Proc, move |reader| {
            find(&*task.open_to(reader)?).map(Target::Inode).ok_or(err!(ENOENT, "the process has none"))
        })
    }
}

pub fn directory(id: Pid, is_whole: bool) -> Option<Rc<Inode>> {
    let task = Task { process: Rc::downgrade(&process::find(id).ok()?), id, is_whole };
    task.own(Inode::new_view(Volume::Proc, 0o555, task.clone()))
}

fn memory(thread: Result<Rc<Thread>>, choose: fn(Landmarks) -> core::ops::Range<u64>) -> Result<Vec<u8>> {
    let thread = match thread {
        Err(error) if error.errno() == errno::ENOENT => return Ok(Vec::new()),
        thread => thread?,
    };
    let range = choose(thread.space().landmarks.borrow().clone());
    Ok(thread.read_array(UserAddr(range.start), (range.end - range.start) as usize).unwrap_or_default())
}

fn rename(task: &Task, writer: &Thread, name: &[u8]) -> Result {
    ensure!(task.process()?.id == writer.process.id, EINVAL, "only a process's own threads can rename it");
    task.thread().map(|thread| thread.set_name(name))
}

fn adjust_score(task: &Task, writer: &Thread, text: &[u8]) -> Result {
    let score = str::from_utf8(text).ok().and_then(|text| text.trim_end_matches('\0').trim().parse().ok());
    let score =
        score.filter(|score| (-1000..=1000).contains(score)).ok_or(err!(EINVAL, "the score is out of range"))?;
    let process = task.process()?;
    if writer.can(linux::CAP_SYS_RESOURCE) {
        process.least_oom_score_adj.set(score);
    }
    ensure!(score >= process.least_oom_score_adj.get(), EACCES, "lowering it needs CAP_SYS_RESOURCE");
    process.oom_score_adj.set(score);
    Ok(())
}

fn mounts(_: &Task, _: &Thread) -> Result<Vec<u8>> {
    Ok(MOUNTS
        .iter()
        .map(|(path, kind, _)| format!("{kind} {path} {kind} rw,relatime 0 0\n"))
        .collect::<String>()
        .into())
}

fn mount_info(_: &Task, _: &Thread) -> Result<Vec<u8>> {
    let line = |&(path, kind, volume): &(&str, &str, Volume)| {
        let parent = if volume == Volume::Terminals { Volume::Devices } else { Volume::Root };
        format!("{0} {1} 0:{0} / {path} rw,relatime - {kind} {kind} rw\n", volume as u8, parent as u8)
    };
    Ok(MOUNTS.iter().map(line).collect::<String>().into())
}

impl View for Task {
    fn names(&self, _: &Thread) -> Vec<(u64, Vec<u8>)> {
        (0..).zip(ENTRIES.iter().map(|name| name.as_bytes().to_vec())).collect()
    }

    fn find(&self, _: &Thread, name: &[u8]) -> Option<Rc<Inode>> {
        self.own(match name {
            b"auxv" => self.text(0o400, |task, reader| memory(task.open_to(reader), |at| at.auxiliary_vector), None),
            b"cmdline" => self.text(0o444, |task, _| memory(task.thread(), |at| at.arguments), None),
            b"comm" => self.text(0o644, |task, _| Ok(format!("{}\n", status::name(task)?).into()), Some(rename)),
            b"cwd" => self.link(|thread| Some(thread.directories().current.borrow().clone())),
            b"environ" => self.text(0o400, |task, reader| memory(task.open_to(reader), |at| at.environment), None),
            b"exe" => self.link(|thread| Some(thread.process.executable.borrow().as_ref()?.file.inode.clone())),
            b"fd" => Inode::new_view(Volume::Proc, 0o500, files::Links(self.clone())),
            b"fdinfo" => Inode::new_view(Volume::Proc, 0o555, files::Facts(self.clone())),
            b"limits" => self.text(0o444, status::limits, None),
            b"maps" => self.text(0o444, maps::maps, None),
            b"mountinfo" => self.text(0o444, mount_info, None),
            b"mounts" => self.text(0o444, mounts, None),
            b"oom_score_adj" => self.text(
                0o644,
                |task, _| Ok(format!("{}\n", task.process()?.oom_score_adj.get()).into()),
                Some(adjust_score),
            ),
            b"root" => self.link(|thread| Some(thread.directories().root.borrow().clone())),
            b"stat" => self.text(0o444, status::stat, None),
            b"statm" => self.text(0o444, maps::statm, None),
            b"status" => self.text(0o444, status::status, None),
            b"task" if self.is_whole => {
                let threads = Inode::new_view(Volume::Proc, 0o555, Threads(self.clone()));
                threads
                    .links
                    .update(|links| links + self.process().map_or(0, |process| process.threads.borrow().len() as u32));
                threads
            }
            _ => return None,
        })
    }
}

struct Threads(Task);

impl View for Threads {
    fn names(&self, _: &Thread) -> Vec<(u64, Vec<u8>)> {
        self.0.process().map_or(Vec::new(), |process| numbered(process.threads.borrow().keys().copied()).collect())
    }

    fn find(&self, _: &Thread, name: &[u8]) -> Option<Rc<Inode>> {
        let process = self.0.process().ok()?;
        directory(number(name).filter(|id| process.threads.borrow().contains_key(id))?, false)
    }
}
