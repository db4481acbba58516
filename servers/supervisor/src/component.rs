//! What the supervisor knows of one child, and does to it.

use heapless::String;
use quoll_pd::sel4::counter;
use quoll_pd::{Child, Fault, sel4};
use quoll_protocol::supervisor::{NAME_BYTES, start};
use quoll_supervisor::Backoff;

/// Where a child that is to crash is sent. Nothing is mapped there.
const NOWHERE: u64 = 0xdea0;

pub struct Component {
    pub name: String<NAME_BYTES>,
    pub faults: u64,
    child: Child,
    entry: u64,
    stack_top: u64,
    /// Others call it, and wait for as long as it is down.
    passive: bool,
    backoff: Backoff,
    restart_at_ms: Option<u64>,
    crash: Option<Crash>,
}

#[derive(Clone, Copy, PartialEq)]
enum Crash {
    Asked,
    /// It has been sent nowhere from that instruction.
    Struck {
        pc: u64,
    },
}

fn now_ms() -> u64 {
    counter::now() / (counter::frequency_hz() / 1000)
}

impl Component {
    pub fn new(child: Child, name: String<NAME_BYTES>, entry: u64, stack_top: u64, passive: bool) -> Self {
        let (backoff, restart_at_ms, crash) = Default::default();
        Self { name, faults: 0, child, entry, stack_top, passive, backoff, restart_at_ms, crash }
    }

    /// Returns one of [`start`].
    pub fn started(&mut self) -> u64 {
        self.backoff.started(now_ms());
        match self.faults {
            0 => start::FIRST,
            _ if self.is_given_up() => start::GIVEN_UP,
            _ => start::AGAIN,
        }
    }

    pub fn is_hopeless(&self) -> bool {
        self.backoff.is_hopeless()
    }

    pub fn is_given_up(&self) -> bool {
        self.passive && self.is_hopeless()
    }

    pub fn ask_for_crash(&mut self) {
        self.crash.get_or_insert(Crash::Asked);
    }

    /// Takes the next step of what [`Self::ask_for_crash`] asked, unless the child is down already.
    pub fn strike(&mut self) -> sel4::Result {
        match self.crash.filter(|_| self.restart_at_ms.is_none()) {
            Some(Crash::Asked) => {
                self.crash = Some(Crash::Struck { pc: self.child.tcb().read_registers(false)?.pc });
                self.child.tcb().set_pc(false, NOWHERE)
            }
            // No work has come. A passive one would have no time to fault on.
            Some(Crash::Struck { .. }) if !self.passive => self.child.tcb().resume(),
            _ => Ok(()),
        }
    }

    /// Counts the fault. If it is one that was asked for, returns the instruction at which the child was struck.
    pub fn faulted(&mut self, fault: Fault) -> Option<u64> {
        self.faults += 1;
        match (self.crash.take(), fault) {
            (Some(Crash::Struck { pc }), Fault::Vm { pc: NOWHERE, .. }) => Some(pc),
            _ => None,
        }
    }

    /// After a fault of its own. Returns how many milliseconds it should stay down.
    pub fn back_off(&mut self) -> u64 {
        let delay_ms = self.backoff.faulted(now_ms());
        if self.is_given_up() { 0 } else { delay_ms }
    }

    pub fn restart_in(&mut self, delay_ms: u64) {
        self.restart_at_ms = Some(now_ms() + delay_ms);
    }

    pub fn restart_if_due(&mut self) -> sel4::Result {
        if self.restart_at_ms.take_if(|at_ms| *at_ms <= now_ms()).is_some() {
            // Also here, in case it faults again before it announces itself.
            self.backoff.started(now_ms());
            self.child.tcb().jump(true, self.entry, self.stack_top)?;
        }
        Ok(())
    }

    pub fn waits_for_timer(&self) -> bool {
        self.restart_at_ms.is_some() || self.crash.is_some_and(|crash| crash == Crash::Asked || !self.passive)
    }
}
