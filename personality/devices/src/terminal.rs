//! A terminal: a line discipline between a device and the programs of a session.

use abi::signal::{Info, Signal};
use abi::time::SECOND_NS;
use task::{ControllingTerminal, Session, signal};
use time::Deadline;

use crate::line_discipline::flags::{TOSTOP, VMIN, VTIME};
use crate::line_discipline::{Key, LineDiscipline};
use crate::prelude::*;

/// A writer waits while the device has this much left to take.
const OUTPUT_BYTES: usize = 8192;

pub struct Terminal {
    number: u32,
    pub(crate) discipline: Mutex<LineDiscipline>,
    /// For the programs' side.
    pub(crate) queue: WaitQueue,
    /// For the device's side: `IN` when there is output, `OUT` when there is room for input.
    pub(crate) device_queue: WaitQueue,
    pub(crate) session: Mutex<Weak<Session>>,
    pub(crate) foreground: Atomic<Pid>,
    /// Rows, columns, and the width and height in pixels.
    pub(crate) size: Mutex<[u16; 4]>,
    /// How many have it open. `None` until the first does.
    pub(crate) users: Atomic<Option<u32>>,
    pub(crate) locked: Atomic<bool>,
    pub(crate) hung_up: Atomic<bool>,
}

impl Terminal {
    pub(crate) fn new(number: u32) -> Arc<Self> {
        let (discipline, queue, device_queue, session, foreground, size, users, locked, hung_up) = Default::default();
        Arc::new(Self { number, discipline, queue, device_queue, session, foreground, size, users, locked, hung_up })
    }

    /// The process's controlling terminal.
    pub(crate) fn of(process: &Process) -> Option<Arc<Self>> {
        let terminal: Arc<dyn core::any::Any + Send + Sync> = process.terminal()?;
        terminal.downcast().ok()
    }

    pub(crate) fn open(self: Arc<Self>, thread: &Current, flags: u32) -> Result<Box<dyn FileOps>> {
        ensure!(!self.locked.get() && !self.hung_up.get(), EIO, "the terminal is locked");
        let may_control = flags & linux::O_NOCTTY == 0 && flags & linux::O_ACCMODE != linux::O_WRONLY;
        if may_control {
            _ = self.control(&thread.process, false);
        }
        self.users.update(|users| Some(users.unwrap_or(0) + 1));
        Ok(Box::new(TerminalFile(self)))
    }

    /// Becomes the controlling terminal of the session that `leader` leads.
    pub(crate) fn control(self: &Arc<Self>, leader: &Process, may_steal: bool) -> Result {
        let (mut own, session) = (self.session.lock(), leader.session());
        ensure!(may_steal || own.strong_count() == 0, EPERM, "another session has the terminal");
        ensure!(
            leader.leads_session() && session.terminal().is_none(),
            EPERM,
            "the process leads no session that lacks a terminal"
        );
        core::mem::replace(&mut *own, Arc::downgrade(&session)).upgrade().inspect(|old| drop(old.terminal.take()));
        session.terminal.replace(Some(self.clone()));
        self.foreground.set(leader.group().id);
        Ok(())
    }

    pub(crate) fn controls(&self, process: &Process) -> bool {
        Self::of(process).is_some_and(|own| core::ptr::eq(&*own, self))
    }

    fn detach(&self) {
        self.foreground.set(0);
        self.session.take().upgrade().inspect(|session| drop(session.terminal.take()));
    }

    pub(crate) fn signal_foreground(&self, signal: Signal) {
        _ = task::find_group(self.foreground()).inspect(|group| signal::send_to_group(group, signal));
    }

    /// The device is gone.
    pub(crate) fn hang_up(&self) {
        self.hung_up.set(true);
        let session = self.session.lock().upgrade();
        if let Some(leader) = session.and_then(|session| task::find(session.id).ok()) {
            [Signal::HUP, Signal::CONT]
                .into_iter()
                .for_each(|signal| _ = signal::send_to_process(&leader, Info::kernel(signal)));
        }
        self.discipline.lock().discard_input();
        self.queue.wake_all();
    }

    pub fn resize(&self, size: [u16; 4]) {
        if self.size.replace(size) != size {
            self.signal_foreground(Signal::WINCH);
        }
    }

    /// Takes input from the device while there is room, and returns how much.
    pub(crate) fn receive(&self, bytes: &[u8]) -> usize {
        let mut count = 0;
        while let Some(key) = bytes.get(count).and_then(|&byte| self.receive_byte(byte)) {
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

    /// `None` if there is no room for it.
    fn receive_byte(&self, byte: u8) -> Option<Option<Key>> {
        let mut discipline = self.discipline.lock();
        takes_input(&discipline).then(|| discipline.receive(byte))
    }

    pub(crate) fn takes_input(&self) -> bool {
        takes_input(&self.discipline.lock())
    }

    pub(crate) fn note_output(&self) {
        let mut discipline = self.discipline.lock();
        discipline.output.truncate(16 * OUTPUT_BYTES);
        drop(discipline);
        if self.has_output() {
            self.device_queue.wake(Events::IN);
        }
    }

    pub(crate) fn has_output(&self) -> bool {
        let discipline = self.discipline.lock();
        !discipline.stopped && !discipline.output.is_empty()
    }

    pub(crate) fn output_bytes(&self) -> usize {
        self.discipline.lock().output.len()
    }

    pub(crate) fn unread_bytes(&self) -> usize {
        self.discipline.lock().unread_bytes()
    }

    /// Offers `send` the output, and takes away as much as it returns.
    pub(crate) fn transmit(&self, send: impl FnOnce(&[u8]) -> Result<usize>) -> Result {
        let mut discipline = self.discipline.lock();
        let count = send(discipline.output.make_contiguous())?;
        discipline.output.drain(..count);
        drop(discipline);
        if count > 0 {
            self.queue.wake(Events::OUT);
        }
        Ok(())
    }

    /// Stops a background job that tries to use the terminal.
    pub(crate) fn check_foreground(&self, thread: &Current, signal: Signal) -> Result {
        let group = thread.process.group();
        let is_immune = thread.blocks_or_ignores(signal);
        if !self.controls(&thread.process) || group.id == self.foreground() || is_immune && signal == Signal::TTOU {
            return Ok(());
        }
        ensure!(!is_immune && !group.is_orphaned(), EIO, "the process is in the background, and cannot be stopped");
        signal::send_to_group(&group, signal);
        Err(Error::RESTART_IF_ASKED)
    }
}

fn takes_input(discipline: &LineDiscipline) -> bool {
    // Echo that nobody takes must not grow without end.
    discipline.has_room() && (discipline.stopped || discipline.output.len() < 8 * OUTPUT_BYTES)
}

/// How many bytes a read needs, and how long it waits for them.
fn read_rule(discipline: &LineDiscipline) -> (usize, Option<u64>) {
    match (discipline.settings().characters[VMIN], discipline.settings().characters[VTIME]) {
        _ if discipline.is_canonical() => (0, None),
        (0, tenths) => (1, Some(u64::from(tenths) * SECOND_NS / 10)),
        (least, 0) => (least.into(), None),
        (least, tenths) => {
            (least.into(), (discipline.unread_bytes() > 0).then_some(u64::from(tenths) * SECOND_NS / 10))
        }
    }
}

impl ControllingTerminal for Terminal {
    fn device_number(&self) -> u32 {
        self.number
    }

    fn foreground(&self) -> Pid {
        self.foreground.get()
    }

    fn leave_session(&self) {
        self.signal_foreground(Signal::HUP);
        self.signal_foreground(Signal::CONT);
        self.detach();
    }
}

pub struct TerminalFile(pub(crate) Arc<Terminal>);

impl Drop for TerminalFile {
    fn drop(&mut self) {
        self.0.users.update(|users| users.map(|users| users - 1));
        if self.0.users.get() == Some(0) {
            self.0.device_queue.wake_all();
        }
    }
}

impl FileOps for TerminalFile {
    fn read(&self, Transfer { caller, file, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let (terminal, thread) = (&self.0, Current::of(*caller));
        // What was readable when it last had to wait, and until when. The time starts again with each byte that comes.
        let mut waiting: Option<(Option<usize>, Deadline)> = None;
        let bytes = loop {
            let (ticket, _subscription) = (Waiter::prepare_to_sleep(), terminal.queue.subscribe(Events::IN));
            if terminal.hung_up.get() || buffer.remaining() == 0 {
                return Ok(());
            }
            terminal.check_foreground(thread, Signal::TTIN)?;
            let mut discipline = terminal.discipline.lock();
            let ((least, wait_ns), readable) = (read_rule(&discipline), discipline.readable());
            let kept = waiting.filter(|(before, _)| *before == readable);
            waiting = wait_ns.map(|ns| kept.unwrap_or_else(|| (readable, Deadline::after(ns))));
            let deadline = waiting.as_ref().map(|(_, deadline)| deadline);
            let is_enough = |count: usize| count >= least.min(buffer.remaining()) || file.has(linux::O_NONBLOCK);
            if readable.is_some_and(is_enough) || time::has_passed(deadline) {
                break discipline.read(buffer.remaining());
            }
            drop(discipline);
            ensure!(!file.has(linux::O_NONBLOCK), EAGAIN, "the terminal has no input");
            let _timeout = thread.timeout(deadline);
            ticket.sleep(Sleep::Interruptible).map_err(|_| Error::RESTART_IF_ASKED)?;
        };
        terminal.device_queue.wake(Events::OUT);
        buffer.put(&bytes).map(drop)
    }

    fn write(&self, Transfer { caller, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let terminal = &self.0;
        ensure!(!terminal.hung_up.get(), EIO, "the terminal has hung up");
        if terminal.discipline.lock().settings().local & TOSTOP != 0 {
            terminal.check_foreground(Current::of(*caller), Signal::TTOU)?;
        }
        while buffer.remaining() > 0 {
            let room = OUTPUT_BYTES.saturating_sub(terminal.output_bytes());
            if room == 0 || terminal.discipline.lock().stopped {
                return Err(WOULD_BLOCK);
            }
            let bytes = buffer.take_vec(room)?;
            terminal.discipline.lock().write(&bytes);
            terminal.note_output();
        }
        Ok(())
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        let discipline = self.0.discipline.lock();
        let (least, wait_ns) = read_rule(&discipline);
        Events::IN.when(discipline.readable().is_some_and(|count| count >= least || wait_ns.is_some()))
            | Events::OUT.when(!discipline.stopped && discipline.output.len() < OUTPUT_BYTES)
            | (Events::IN | Events::OUT | Events::ALWAYS).when(self.0.hung_up.get())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.queue)
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let thread = Current::of(caller);
        ensure!(!self.0.hung_up.get(), EIO, "the terminal has hung up");
        self.0.control_request(thread, request, argument, false).map(|()| 0)
    }
}
