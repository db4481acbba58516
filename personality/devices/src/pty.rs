//! Pseudo-terminals: terminals whose device is a program.

use vfs::Path;

use crate::prelude::*;
use crate::terminal::Terminal;
use alloc::collections::BTreeMap;

use linux_raw_sys::ioctl::{FIONREAD, TIOCGPTLCK, TIOCGPTN, TIOCGPTPEER, TIOCSPTLCK};

const MAX_TERMINALS: u32 = 256;
const TERMINAL_GROUP: u32 = 5;

/// The root of the file system, as the personality sees it.
static ROOT: Late<Path> = Late::new();
static OPEN: Mutex<BTreeMap<u32, Arc<Terminal>>> = Mutex::new(BTreeMap::new());

pub fn init() {
    let tree = nodes::new_tree("devpts", linux::DEVPTS_SUPER_MAGIC);
    Directory(tree.root.clone()).add_device(b"ptmx", (nodes::TERMINALS, 2), 0o666);
    ROOT.init(vfs::Mount::new(tree.clone(), tree.root.clone(), &[], vfs::MountFlags::empty()).root_path());
}

pub fn tree() -> Arc<vfs::Tree> {
    ROOT.mount.tree.clone()
}

/// Opens the side that programs use as their terminal.
pub fn open(caller: &dyn Caller, index: u32, flags: u32) -> Result<Box<dyn FileOps>> {
    let terminal = OPEN.lock().get(&index).cloned().ok_or(err!(EIO, "the pseudo-terminal is closed"))?;
    terminal.open(Current::of(caller), flags)
}

pub struct Master {
    index: u32,
    terminal: Arc<Terminal>,
    node: Arc<vfs::Dentry>,
}

impl Master {
    pub fn new(thread: &Current) -> Result<Self> {
        let mut open = OPEN.lock();
        let index = (0..MAX_TERMINALS).find(|index| !open.contains_key(index));
        let index = index.ok_or(err!(ENOSPC, "pseudo-terminals are used up"))?;
        let (terminal, name) = (Terminal::new(abi::device::number(nodes::PSEUDO_TERMINALS, index)), format!("{index}"));
        terminal.locked.set(true);
        ROOT.dentry.detach(name.as_bytes());
        let node = Directory(ROOT.dentry.clone()).add_device(name.as_bytes(), (nodes::PSEUDO_TERMINALS, index), 0o620);
        node.inode.owner.set((thread.credentials().user.file, TERMINAL_GROUP));
        open.insert(index, terminal.clone());
        Ok(Self { index, terminal, node })
    }

    /// The other side's file, through the mount on `/dev/pts` if the thread has that.
    fn peer_path(&self, thread: &Current) -> Path {
        let mounted =
            vfs::resolve(thread, None, b"/dev/pts", true).ok().filter(|at| Arc::ptr_eq(&at.dentry, &ROOT.dentry));
        mounted.as_ref().unwrap_or(&ROOT).with(self.node.clone())
    }

    fn is_deserted(&self) -> bool {
        self.terminal.users.get() == Some(0)
    }
}

impl Drop for Master {
    fn drop(&mut self) {
        ROOT.dentry.detach(format!("{}", self.index).as_bytes());
        OPEN.lock().remove(&self.index);
        self.terminal.hang_up();
    }
}

impl FileOps for Master {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        if !self.terminal.has_output() {
            ensure!(!self.is_deserted(), EIO, "the other side is closed");
            return Err(WOULD_BLOCK);
        }
        self.terminal.transmit(|output| transfer.buffer.put(output))?;
        self.terminal.device_queue.wake(Events::OUT);
        Ok(())
    }

    fn write(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        while buffer.remaining() > 0 {
            match self.terminal.receive(&buffer.peek_vec(1024)?) {
                0 => return Err(WOULD_BLOCK),
                count => buffer.skip(count),
            }
        }
        Ok(())
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        Events::IN.when(self.terminal.has_output())
            | Events::OUT.when(self.terminal.takes_input())
            | Events::HUNG_UP.when(self.is_deserted())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.terminal.device_queue)
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let thread = Current::of(caller);
        match request {
            TIOCGPTN => thread.write(argument, &self.index),
            TIOCGPTLCK => thread.write(argument, &u32::from(self.terminal.locked.get())),
            TIOCSPTLCK => thread.read(argument).map(|lock: u32| self.terminal.locked.set(lock != 0)),
            TIOCGPTPEER => {
                let flags = argument.0 as u32;
                let file = vfs::open_path(thread, self.peer_path(thread), flags)?;
                return thread.add_file(file, flags & linux::O_CLOEXEC != 0).map(|fd| fd.0 as u64);
            }
            FIONREAD => thread.write(argument, &(self.terminal.output_bytes() as u32)),
            _ => self.terminal.control_request(thread, request, argument, true),
        }
        .map(|()| 0)
    }
}
