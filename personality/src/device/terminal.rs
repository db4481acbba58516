//! A terminal: a line discipline between a device and the programs of a session.

use quoll_personality_logic::line_discipline::flags::{TOSTOP, VMIN, VTIME};
use quoll_personality_logic::line_discipline::{Key, LineDiscipline};

use crate::call::{Events, WaitQueue};
use crate::error::WOULD_BLOCK;
use crate::fs::{File, FileOps, Transfer};
use crate::prelude::*;
use crate::process::{self, Session};
use crate::signal::{self, Info, Signal};
use crate::time::{Deadline, SECOND_NS};

/// A writer waits while the device has this much left to take.
const OUTPUT_BYTES: usize = 8192;

pub struct Terminal {
    number: u32,
    pub(super) discipline: RefCell<LineDiscipline>,
    /// For the programs' side.
    pub(super) queue: WaitQueue,
    /// For the device's side: `IN` when there is output, `OUT` when there is room for input.
    pub(super) device_queue: WaitQueue,
    pub(super) session: RefCell<Weak<Session>>,
    pub(super) foreground: Cell<Pid>,
    /// Rows, columns, and the width and height in pixels.
    pub(super) size: Cell<[u16; 4]>,
    /// How many have it open. `None` until the first does.
    pub(super) users: Cell<Option<usize>>,
    pub(super) locked: Cell<bool>,
    pub(super) hung_up: Cell<bool>,
    /// What was readable when a read last had to wait.
    read_mark: Cell<Option<usize>>,
}

impl Terminal {
    pub(super) fn new(number: u32) -> Rc<Self> {
        let (discipline, queue, device_queue, session, foreground, size, users, locked, hung_up, read_mark) =
            Default::default();
        Rc::new(Self {
            number,
            discipline,
            queue,
            device_queue,
            session,
            foreground,
            size,
            users,
            locked,
            hung_up,
            read_mark,
        })
    }

    pub fn device_number(&self) -> u32 {
        self.number
    }

    pub fn foreground(&self) -> Pid {
        self.foreground.get()
    }

    pub(super) fn open(self: Rc<Self>, thread: &Thread, flags: u32) -> Result<TerminalFile> {
        ensure!(!self.locked.get() && !self.hung_up.get(), EIO, "the terminal is locked");
        let may_control = flags & linux::O_NOCTTY == 0 && flags & linux::O_ACCMODE != linux::O_WRONLY;
        if may_control && self.session.borrow().strong_count() == 0 {
            _ = self.control(&thread.process);
        }
        self.users.update(|users| Some(users.unwrap_or(0) + 1));
        Ok(TerminalFile(self))
    }

    /// Becomes the controlling terminal of the session that `leader` leads.
    pub(super) fn control(self: &Rc<Self>, leader: &Process) -> Result {
        let session = leader.session();
        ensure!(
            leader.leads_session() && session.terminal().is_none(),
            EPERM,
            "the process leads no session that lacks a terminal"
        );
        self.detach();
        self.session.replace(Rc::downgrade(&session));
        session.terminal.replace(Some(self.clone()));
        self.foreground.set(leader.group().id);
        Ok(())
    }

    pub(super) fn controls(&self, process: &Process) -> bool {
        process.terminal().is_some_and(|own| core::ptr::eq(&*own, self))
    }

    fn detach(&self) {
        self.foreground.set(0);
        self.session.take().upgrade().inspect(|session| drop(session.terminal.take()));
    }

    pub(super) fn signal_foreground(&self, signal: Signal) {
        _ = process::find_group(self.foreground()).inspect(|group| signal::send_to_group(group, signal));
    }

    /// The session's leader has ended, or given the terminal up.
    pub fn leave_session(&self) {
        self.signal_foreground(Signal::HUP);
        self.signal_foreground(Signal::CONT);
        self.detach();
    }

    /// The device is gone.
    pub(super) fn hang_up(&self) {
        self.hung_up.set(true);
        let session = self.session.borrow().upgrade();
        if let Some(leader) = session.and_then(|session| process::find(session.id).ok()) {
            [Signal::HUP, Signal::CONT]
                .into_iter()
                .for_each(|signal| _ = signal::send_to_process(&leader, Info::kernel(signal)));
        }
        self.discipline.borrow_mut().discard_input();
        self.queue.wake_all();
    }

    pub fn resize(&self, size: [u16; 4]) {
        if self.size.replace(size) != size {
            self.signal_foreground(Signal::WINCH);
        }
    }

    /// Takes input from the device while there is room, and returns how much.
    pub(super) fn receive(&self, bytes: &[u8]) -> usize {
        let mut count = 0;
        while count < bytes.len() && self.takes_input() {
            let key = self.discipline.borrow_mut().receive(bytes[count]);
            key.inspect(|key| {
                self.signal_foreground(match key {
                    Key::Interrupt => Signal::INT,
                    Key::Quit => Signal::QUIT,
                    Key::Suspend => Signal::TSTP,
                });
            });
            count += 1;
        }
        if count > 0 {
            self.queue.wake(Events::IN | Events::OUT);
            self.note_output();
        }
        count
    }

    pub(super) fn takes_input(&self) -> bool {
        let discipline = self.discipline.borrow();
        // Echo that nobody takes must not grow without end.
        discipline.has_room() && (discipline.stopped || discipline.output.len() < 8 * OUTPUT_BYTES)
    }

    pub(super) fn note_output(&self) {
        let mut discipline = self.discipline.borrow_mut();
        discipline.output.truncate(16 * OUTPUT_BYTES);
        drop(discipline);
        if self.has_output() {
            self.device_queue.wake(Events::IN);
        }
    }

    pub(super) fn has_output(&self) -> bool {
        let discipline = self.discipline.borrow();
        !discipline.stopped && !discipline.output.is_empty()
    }

    /// Offers `send` the output, and takes away as much as it returns.
    pub(super) fn transmit(&self, send: impl FnOnce(&[u8]) -> Result<usize>) -> Result {
        let mut discipline = self.discipline.borrow_mut();
        let count = send(discipline.output.make_contiguous())?;
        discipline.output.drain(..count);
        drop(discipline);
        if count > 0 {
            self.queue.wake(Events::OUT);
        }
        Ok(())
    }

    /// Stops a background job that tries to use the terminal.
    pub(super) fn check_foreground(&self, thread: &Thread, signal: Signal) -> Result {
        let group = thread.process.group();
        let is_immune = thread.blocks_or_ignores(signal);
        if !self.controls(&thread.process) || group.id == self.foreground() || is_immune && signal == Signal::TTOU {
            return Ok(());
        }
        ensure!(!is_immune && !group.is_orphaned(), EIO, "the process is in the background, and cannot be stopped");
        signal::send_to_group(&group, signal);
        Err(Error::RESTART_IF_ASKED)
    }

    /// How many bytes a read needs, and how long it waits for them.
    fn read_rule(&self) -> (usize, Option<u64>) {
        let discipline = self.discipline.borrow();
        match (discipline.settings().characters[VMIN], discipline.settings().characters[VTIME]) {
            _ if discipline.is_canonical() => (0, None),
            (0, tenths) => (1, Some(u64::from(tenths) * SECOND_NS / 10)),
            (least, 0) => (least.into(), None),
            (least, tenths) => {
                (least.into(), (discipline.unread_bytes() > 0).then_some(u64::from(tenths) * SECOND_NS / 10))
            }
        }
    }
}

pub struct TerminalFile(pub(super) Rc<Terminal>);

impl Drop for TerminalFile {
    fn drop(&mut self) {
        self.0.users.update(|users| users.map(|users| users - 1));
        if self.0.users.get() == Some(0) {
            self.0.device_queue.wake_all();
        }
    }
}

impl FileOps for TerminalFile {
    fn read(&self, Transfer { thread, file, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let terminal = &self.0;
        if terminal.hung_up.get() || buffer.remaining() == 0 {
            return Ok(());
        }
        terminal.check_foreground(thread, Signal::TTIN)?;
        let ((least, wait_ns), readable) = (terminal.read_rule(), terminal.discipline.borrow().readable());
        if readable.is_none_or(|count| count < least.min(buffer.remaining())) {
            // The time starts again with each byte that comes.
            let kept = thread.call.deadline(|| Ok(None))?.filter(|_| terminal.read_mark.get() == readable);
            let deadline = wait_ns.map(|ns| kept.unwrap_or_else(|| Deadline::after(ns)));
            terminal.read_mark.set(readable);
            match (deadline.as_ref().is_some_and(Deadline::has_passed), file.has(linux::O_NONBLOCK)) {
                (true, _) => {}
                (false, true) => drop(readable.ok_or(WOULD_BLOCK)?),
                (false, false) => {
                    let wait =
                        thread.wait().on(&terminal.queue, Events::IN).until(deadline).holding_file((*file).clone());
                    return Err(wait.or(Error::RESTART_IF_ASKED));
                }
            }
        }
        let bytes = terminal.discipline.borrow_mut().read(buffer.remaining());
        terminal.device_queue.wake(Events::OUT);
        buffer.put(&bytes).map(drop)
    }

    fn write(&self, Transfer { thread, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let terminal = &self.0;
        ensure!(!terminal.hung_up.get(), EIO, "the terminal has hung up");
        if terminal.discipline.borrow().settings().local & TOSTOP != 0 {
            terminal.check_foreground(thread, Signal::TTOU)?;
        }
        while buffer.remaining() > 0 {
            let room = OUTPUT_BYTES.saturating_sub(terminal.discipline.borrow().output.len());
            if room == 0 || terminal.discipline.borrow().stopped {
                return Err(WOULD_BLOCK);
            }
            terminal.discipline.borrow_mut().write(&buffer.take_vec(room)?);
            terminal.note_output();
        }
        Ok(())
    }

    fn poll(&self, _: &Thread) -> Events {
        let (discipline, (least, wait_ns)) = (self.0.discipline.borrow(), self.0.read_rule());
        Events::IN.when(discipline.readable().is_some_and(|count| count >= least || wait_ns.is_some()))
            | Events::OUT.when(!discipline.stopped && discipline.output.len() < OUTPUT_BYTES)
            | (Events::IN | Events::OUT | Events::ALWAYS).when(self.0.hung_up.get())
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.queue)
    }

    fn ioctl(&self, thread: &Thread, _: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        ensure!(!self.0.hung_up.get(), EIO, "the terminal has hung up");
        self.0.control_request(thread, request, argument, false).map(|()| 0)
    }
}
