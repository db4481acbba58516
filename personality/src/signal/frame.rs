//! Linux's `rt_sigframe`. The personality writes and reads the registers that are in the thread's page, and the gate
//! does the others.

use quoll_protocol::gate::{self as layout, frame};

use super::{Action, Info, Signal, SignalSet};
use crate::call::gate;
use crate::prelude::*;

const FPU_MAGIC: u32 = 0x4650_8001;
const FPU_BYTES: u32 = 528;
const SYNDROME_MAGIC: u32 = 0x4553_5201;
const MIN_STACK_BYTES: u64 = 5120;
/// Linux's `SS_AUTODISARM`.
const DISARMS_ITSELF: u32 = 1 << 31;

/// Linux's `stack_t`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct AlternateStack {
    base: u64,
    flags: u32,
    padding: u32,
    size: u64,
}

impl AlternateStack {
    fn holds(&self, sp: u64) -> bool {
        self.flags & DISARMS_ITSELF == 0 && sp > self.base && sp - self.base <= self.size
    }

    /// As a program whose stack is at `sp` sees it.
    pub fn seen_from(self, sp: u64) -> Self {
        let state = if self.size == 0 { linux::SS_DISABLE } else { linux::SS_ONSTACK * u32::from(self.holds(sp)) };
        Self { flags: self.flags | state, ..self }
    }

    pub fn replaced_by(self, new: Self, sp: u64) -> Result<Self> {
        ensure!(!self.holds(sp), EPERM, "the thread is on its alternate stack");
        let flags = new.flags & DISARMS_ITSELF;
        match new.flags & !DISARMS_ITSELF {
            linux::SS_DISABLE => Ok(Self { flags, ..Self::default() }),
            0 | linux::SS_ONSTACK if new.size < MIN_STACK_BYTES => bail!(ENOMEM, "the stack is too small"),
            0 | linux::SS_ONSTACK => Ok(Self { flags, padding: 0, ..new }),
            _ => bail!(EINVAL, "the flags are unknown"),
        }
    }
}

/// Linux's `ucontext`, as far as the head of its first record.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Context {
    flags: u64,
    link: u64,
    stack: AlternateStack,
    mask: SignalSet,
    unused: [u64; 16],
    fault_address: u64,
    x: [u64; 31],
    sp: u64,
    pc: u64,
    pstate: u64,
    padding: u64,
    fpu_head: [u32; 2],
}

const _: () = assert!(frame::CONTEXT + core::mem::offset_of!(Context, x) == frame::X);
const _: () = assert!(frame::CONTEXT + core::mem::offset_of!(Context, fpu_head) == frame::FPU);

/// Sets the caller to enter a handler, and decides what becomes of a call that was interrupted.
pub fn push(thread: &Thread, info: &Info, action: &Action, old_mask: SignalSet) -> Result {
    let (page, space, stack) = (thread.page(), thread.space(), thread.signals.stack.get());
    let (fault_address, syndrome) = thread.signals.fault.get();
    let mut context = Context::new_zeroed();
    (context.sp, context.pc) = (page.sp.get(), gate::program_counter(thread));
    (context.stack, context.mask, context.fault_address) = (stack.seen_from(context.sp), old_mask, fault_address);
    context.stack.flags &= !linux::SS_ONSTACK;
    context.x.iter_mut().zip(&page.x).for_each(|(saved, word)| *saved = word.get());
    (context.x[16], context.x[30], context.fpu_head) = (page.x16.get(), page.x30.get(), [FPU_MAGIC, FPU_BYTES]);
    if let Some(interruption) = thread.call.interruption.get() {
        let asked = interruption.errno() == Error::RESTART_IF_ASKED.errno() && action.has(linux::SA_RESTART);
        if asked || interruption.errno() == Error::RESTART_ALWAYS.errno() {
            context.pc = context.pc.wrapping_sub(4);
        } else {
            context.x[0] = u64::from(errno::EINTR).wrapping_neg();
        }
    }

    let switches = action.has(linux::SA_ONSTACK) && stack.size != 0 && !stack.holds(context.sp);
    let top = if switches { stack.base.wrapping_add(stack.size) } else { context.sp };
    let at = UserAddr(top.wrapping_sub(frame::BYTES as u64) & !15);
    let records = if syndrome == 0 { [0; 4] } else { [u64::from(SYNDROME_MAGIC) | 16 << 32, syndrome, 0, 0] };
    space.write(at + frame::RECORD, &[0u64; 2])?;
    space.write(at + frame::FPU + FPU_BYTES as usize, &records)?;
    space.write(at + frame::CONTEXT, &context)?;
    space.write(at, &info.padded())?;

    if stack.flags & DISARMS_ITSELF != 0 {
        thread.signals.stack.take();
    }
    thread.call.interruption.take();
    thread.call.end();
    page.x[0].set(info.signal().number().into());
    page.x[1].set(at.0);
    page.x[2].set((at + frame::CONTEXT).0);
    page.sp.set(at.0);
    page.x30.set(if action.has(linux::SA_RESTORER) { action.restorer } else { layout::SIGNAL_MARK });
    gate::leave_to_function(thread, action.handler);
    thread.call.action.set(Some(layout::Action::EnterHandler));
    Ok(())
}

/// Sets the caller back to what the frame on its stack says, and returns its x0.
pub fn return_from_handler(thread: &Thread) -> u64 {
    let page = thread.page();
    let at = UserAddr(page.sp.get());
    let context = thread.read::<Context>(at + frame::CONTEXT).ok();
    let Some(context) = context.filter(|context| at.0.is_multiple_of(16) && context.fpu_head == [FPU_MAGIC, FPU_BYTES])
    else {
        super::force(thread, Info::fault(Signal::SEGV, linux::SEGV_MAPERR, at.0), 0);
        return 0;
    };
    page.x.iter().zip(context.x).for_each(|(word, saved)| word.set(saved));
    page.x16.set(context.x[16]);
    page.x30.set(context.x[30]);
    page.sp.set(context.sp);
    gate::leave_to(thread, context.pc);
    if let Ok(stack) = thread.signals.stack.get().replaced_by(context.stack, context.sp) {
        thread.signals.stack.set(stack);
    }
    thread.set_signal_mask(context.mask);
    thread.call.action.set(Some(layout::Action::LeaveHandler));
    context.x[0]
}
