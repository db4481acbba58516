//! The directory of a process or thread.

use crate::prelude::*;
use mm::Landmarks;
use task::Resources;
use vfs::{Path, Target};

use super::{files, maps, mounts, number, numbered, status};

const ENTRIES: &[&str] = &[
    "auxv",
    "cgroup",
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
    "net",
    "oom_score_adj",
    "root",
    "smaps",
    "stat",
    "statm",
    "status",
    "task",
];

type Writer = fn(&Task, &Current, &[u8]) -> Result;

#[derive(Clone)]
pub struct Task {
    process: Weak<Process>,
    pub id: Pid,
    /// Whether it stands for the whole process.
    pub is_whole: bool,
}

impl Task {
    pub fn process(&self) -> Result<Arc<Process>> {
        self.process.upgrade().ok_or(err!(ESRCH, "the process has ended"))
    }

    pub fn thread(&self) -> Result<Arc<Thread>> {
        let process = self.process()?;
        process
            .thread(self.id)
            .or_else(|| process.leader().filter(|_| self.is_whole))
            .ok_or(err!(ENOENT, "the thread has ended"))
    }

    pub fn resources(&self) -> Result<Resources> {
        self.thread()?.resources()
    }

    /// The same, if `reader` may look inside it. They are taken first, because a program that it runs later may be another
    /// user's.
    pub fn open_to(&self, reader: &Current) -> Result<Resources> {
        let resources = self.resources();
        self.process()?.check_inspection(reader).and(resources)
    }

    pub fn own(&self, mut node: Node) -> Option<Node> {
        let credentials = self.process().ok()?.credentials();
        node.owner = (credentials.user.effective, credentials.group.effective);
        Some(node)
    }

    fn text(&self, mode: u32, read: fn(&Self, &Current) -> Result<Vec<u8>>, write: Option<Writer>) -> Node {
        let (for_reader, for_writer) = (self.clone(), self.clone());
        let write = write.map(|write| {
            Box::new(move |caller: &dyn Caller, text: &[u8]| write(&for_writer, Current::of(caller), text)) as _
        });
        Node::text(mode, move |caller| read(&for_reader, Current::of(caller)), write)
    }

    fn link(&self, find: fn(&Process, Resources) -> Option<Path>) -> Node {
        let task = self.clone();
        Node::link(move |reader| {
            let found = find(&*task.process()?, task.open_to(Current::of(reader))?);
            found.map(Target::Path).ok_or(err!(ENOENT, "the process has none"))
        })
    }
}

pub fn directory(id: Pid, is_whole: bool) -> Option<Node> {
    let task = Task { process: Arc::downgrade(&task::find(id).ok()?), id, is_whole };
    task.own(Node::directory(0o555, task.clone()))
}

fn memory(resources: Result<Resources>, choose: fn(Landmarks) -> core::ops::Range<u64>) -> Result<Vec<u8>> {
    let space = match resources {
        Err(error) if error.errno() == errno::ENOENT => return Ok(Vec::new()),
        resources => resources?.space,
    };
    let range = choose(space.landmarks.get());
    let mut bytes = vec![0; (range.end - range.start) as usize];
    Ok(space.read_bytes(UserAddr(range.start), &mut bytes).map_or(Vec::new(), |()| bytes))
}

fn rename(task: &Task, writer: &Current, name: &[u8]) -> Result {
    ensure!(task.process()?.id == writer.process.id, EINVAL, "only a process's own threads can rename it");
    task.thread().map(|thread| thread.set_name(name))
}

fn adjust_score(task: &Task, writer: &Current, text: &[u8]) -> Result {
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

impl View for Task {
    fn next(&self, _: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
        ENTRIES.get(position as usize).map(|&name| (position, name.into()))
    }

    fn find(&self, _: &dyn Caller, name: &[u8]) -> Option<Node> {
        self.own(match name {
            b"auxv" => self.text(0o400, |task, reader| memory(task.open_to(reader), |at| at.auxiliary_vector), None),
            b"cgroup" => {
                self.text(0o444, |task, _| Ok([b"0::", &task.process()?.cgroup().path()[..], b"\n"].concat()), None)
            }
            b"cmdline" => self.text(0o444, |task, _| memory(task.resources(), |at| at.arguments), None),
            b"comm" => self.text(0o644, |task, _| Ok(format!("{}\n", status::name(task)?).into()), Some(rename)),
            b"cwd" => self.link(|_, own| Some(own.directories.current.get())),
            b"environ" => self.text(0o400, |task, reader| memory(task.open_to(reader), |at| at.environment), None),
            b"exe" => self.link(|process, _| Some(process.executable.get()?.file.path.clone())),
            b"fd" => Node::directory(0o500, files::Links(self.clone())),
            b"fdinfo" => Node::directory(0o555, files::Facts(self.clone())),
            b"limits" => self.text(0o444, status::limits, None),
            b"smaps" => self.text(0o444, maps::smaps, None),
            b"maps" => self.text(0o444, maps::maps, None),
            b"mountinfo" => self.text(0o444, mounts::mount_info, None),
            b"mounts" => self.text(0o444, mounts::mounts, None),
            b"net" => Node::directory(0o555, vfs::generated::Table(crate::network::ENTRIES)),
            b"oom_score_adj" => self.text(
                0o644,
                |task, _| Ok(format!("{}\n", task.process()?.oom_score_adj.get()).into()),
                Some(adjust_score),
            ),
            b"root" => self.link(|_, own| Some(own.directories.root.get())),
            b"stat" => self.text(0o444, status::stat, None),
            b"statm" => self.text(0o444, maps::statm, None),
            b"status" => self.text(0o444, status::status, None),
            b"task" if self.is_whole => {
                let mut threads = Node::directory(0o555, Threads(self.clone()));
                threads.subdirectories = self.process().ok()?.thread_count() as u32;
                threads
            }
            _ => return None,
        })
    }
}

struct Threads(Task);

impl View for Threads {
    fn next(&self, _: &dyn Caller, position: u64) -> Option<(u64, Vec<u8>)> {
        numbered(position, |id| Some(self.0.process().ok()?.thread_from(id)?.id()))
    }

    fn find(&self, _: &dyn Caller, name: &[u8]) -> Option<Node> {
        let process = self.0.process().ok()?;
        directory(number(name).filter(|id| process.thread(*id).is_some())?, false)
    }
}
