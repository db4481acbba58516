//! Pseudo-terminals: terminals whose device is a program.

use alloc::collections::BTreeMap;

use linux_raw_sys::ioctl::{FIONREAD, TIOCGPTLCK, TIOCGPTN, TIOCGPTPEER, TIOCSPTLCK};

use super::{PSEUDO_TERMINALS, TERMINALS, Terminal, node, number};
use crate::call::{Events, WaitQueue};
use crate::error::WOULD_BLOCK;
use crate::fs::{self, File, FileOps, Inode, Transfer, Volume};
use crate::kernel::Late;
use crate::prelude::*;

const MAX_TERMINALS: u32 = 256;
const TERMINAL_GROUP: u32 = 5;

static DIRECTORY: Late<Rc<Inode>> = Late::new();
static OPEN: Global<RefCell<BTreeMap<u32, Rc<Terminal>>>> = Global::new(RefCell::new(BTreeMap::new()));

/// Returns `/dev/pts`.
pub fn init() -> Rc<Inode> {
    DIRECTORY.init(Inode::new_directory(Volume::Terminals, 0o755));
    DIRECTORY.attach(b"ptmx", &node(Volume::Terminals, TERMINALS, 2, 0o666));
    DIRECTORY.clone()
}

pub fn find(index: u32) -> Result<Rc<Terminal>> {
    OPEN.borrow().get(&index).cloned().ok_or(err!(EIO, "the pseudo-terminal is closed"))
}

pub struct Master {
    index: u32,
    terminal: Rc<Terminal>,
    node: Rc<Inode>,
}

impl Master {
    pub fn new(thread: &Thread) -> Result<Self> {
        let index = (0..MAX_TERMINALS).find(|index| !OPEN.borrow().contains_key(index));
        let index = index.ok_or(err!(ENOSPC, "pseudo-terminals are used up"))?;
        let (terminal, node) =
            (Terminal::new(number(PSEUDO_TERMINALS, index)), node(Volume::Terminals, PSEUDO_TERMINALS, index, 0o620));
        terminal.locked.set(true);
        node.owner.set((thread.credentials().user.file, TERMINAL_GROUP));
        DIRECTORY.detach(format!("{index}").as_bytes());
        DIRECTORY.attach(format!("{index}").as_bytes(), &node);
        OPEN.borrow_mut().insert(index, terminal.clone());
        Ok(Self { index, terminal, node })
    }

    fn is_deserted(&self) -> bool {
        self.terminal.users.get() == Some(0)
    }
}

impl Drop for Master {
    fn drop(&mut self) {
        OPEN.borrow_mut().remove(&self.index);
        DIRECTORY.detach(format!("{}", self.index).as_bytes());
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

    fn poll(&self, _: &Thread) -> Events {
        Events::IN.when(self.terminal.has_output())
            | Events::OUT.when(self.terminal.takes_input())
            | Events::HUNG_UP.when(self.is_deserted())
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.terminal.device_queue)
    }

    fn ioctl(&self, thread: &Thread, _: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        match request {
            TIOCGPTN => thread.write(argument, &self.index),
            TIOCGPTLCK => thread.write(argument, &u32::from(self.terminal.locked.get())),
            TIOCSPTLCK => thread.read(argument).map(|lock: u32| self.terminal.locked.set(lock != 0)),
            TIOCGPTPEER => {
                let flags = argument.0 as u32;
                let file = fs::open_inode(thread, self.node.clone(), flags)?;
                return thread.add_file(file, flags & linux::O_CLOEXEC != 0).map(|fd| fd.0 as u64);
            }
            FIONREAD => thread.write(argument, &(self.terminal.discipline.borrow().output.len() as u32)),
            _ => self.terminal.control_request(thread, request, argument, true),
        }
        .map(|()| 0)
    }
}
