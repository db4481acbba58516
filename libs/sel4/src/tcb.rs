//! Threads: their spaces and registers.

use super::invoke;
use crate::kind::{CNode, Endpoint, Frame, Notification, Tcb, VSpace};
use crate::{Cap, Label, Result, UserContext, abi};

/// Where a thread runs, and who hears of its faults.
#[derive(Clone, Copy, Debug)]
pub struct ThreadSpace {
    pub cspace: Cap<CNode>,
    /// The guard to put on `cspace`, or 0 to keep the one it has.
    pub guard_bits: u32,
    pub vspace: Cap<VSpace>,
    /// The fault endpoint in the caller's CSpace, which an MCS kernel copies into the thread.
    pub fault_endpoint: Cap<Endpoint>,
    /// The same endpoint in `cspace`, where the bundled kernel looks it up at each fault.
    pub fault_cptr: u64,
}

/// The kernel's order is pc, sp and pstate, then these of x0 to x30, then the two thread pointers.
const X_ORDER: [usize; 31] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 16, 17, 18, 29, 30, 9, 10, 11, 12, 13, 14, 15, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28];
const REGISTERS: usize = 36;

impl Cap<Tcb> {
    pub fn set_space(self, space: &ThreadSpace) -> Result {
        let caps = [space.fault_endpoint.bits(), space.cspace.bits(), space.vspace.bits()];
        let words = [space.fault_cptr, super::guard(space.guard_bits), 0];
        let (caps, words) = if abi::MCS { (&caps[..], &words[1..]) } else { (&caps[1..], &words[..]) };
        invoke(self.bits(), Label::TcbSetSpace, caps, words).map(drop)
    }

    /// Spares the kernel switching the FPU for a thread that never uses it. The bundled kernel finds that out itself.
    pub fn disable_fpu(self) -> Result {
        const FPU_DISABLED: u64 = 1;
        if abi::MCS {
            invoke(self.bits(), Label::TcbSetFlags, &[], &[0, FPU_DISABLED])?;
        }
        Ok(())
    }

    pub fn set_ipc_buffer(self, vaddr: u64, frame: Cap<Frame>) -> Result {
        invoke(self.bits(), Label::TcbSetIpcBuffer, &[frame.bits()], &[vaddr]).map(drop)
    }

    pub fn bind_notification(self, notification: Cap<Notification>) -> Result {
        invoke(self.bits(), Label::TcbBindNotification, &[notification.bits()], &[]).map(drop)
    }

    pub fn unbind_notification(self) -> Result {
        invoke(self.bits(), Label::TcbUnbindNotification, &[], &[]).map(drop)
    }

    /// Stops the thread. A system call that it is blocked in is abandoned, and made again on resuming.
    pub fn suspend(self) -> Result {
        invoke(self.bits(), Label::TcbSuspend, &[], &[]).map(drop)
    }

    pub fn resume(self) -> Result {
        invoke(self.bits(), Label::TcbResume, &[], &[]).map(drop)
    }

    /// `pc` is where the thread would restart: in a blocked system call, at its `svc`.
    pub fn read_registers(self, suspend: bool) -> Result<UserContext> {
        let reply = invoke(self.bits(), Label::TcbReadRegisters, &[], &[suspend.into(), REGISTERS as u64])?;
        let [pc, sp, pstate, _] = reply.words;
        let mut x = [0; 31];
        for (at, &register) in X_ORDER.iter().enumerate() {
            x[register] = reply.word(3 + at);
        }
        Ok(UserContext { x, sp, pc, pstate, tpidr: reply.word(REGISTERS - 2), tpidrro: reply.word(REGISTERS - 1) })
    }

    pub fn write_registers(self, resume: bool, context: &UserContext) -> Result {
        let mut words = [0; 2 + REGISTERS];
        words[..5].copy_from_slice(&[resume.into(), REGISTERS as u64, context.pc, context.sp, context.pstate]);
        for (word, register) in words[5..].iter_mut().zip(X_ORDER) {
            *word = context.x[register];
        }
        words[REGISTERS..].copy_from_slice(&[context.tpidr, context.tpidrro]);
        invoke(self.bits(), Label::TcbWriteRegisters, &[], &words).map(drop)
    }

    /// Sets only where the thread goes on.
    pub fn set_pc(self, resume: bool, pc: u64) -> Result {
        invoke(self.bits(), Label::TcbWriteRegisters, &[], &[resume.into(), 1, pc]).map(drop)
    }

    /// Sets only where the thread goes on, and its stack.
    pub fn jump(self, resume: bool, pc: u64, sp: u64) -> Result {
        invoke(self.bits(), Label::TcbWriteRegisters, &[], &[resume.into(), 2, pc, sp]).map(drop)
    }
}
