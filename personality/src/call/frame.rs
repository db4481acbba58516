//! Linux's `rt_sigframe`. The personality writes and reads the registers that are in the thread's page, and the gate
//! does the others.

use quoll_protocol::gate::{self as layout, frame};

use abi::signal::AlternateStack;
use task::gate::place;
use task::signal::{self, Delivery};

use super::gate;
use crate::prelude::*;

const FPU_BYTES: usize = frame::FPU_HEAD[1] as usize;
const SYNDROME_MAGIC: u32 = 0x4553_5201;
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

const _: () = {
    use core::mem::offset_of;
    assert!(frame::CONTEXT + offset_of!(Context, stack) == frame::STACK);
    assert!(frame::CONTEXT + offset_of!(Context, mask) == frame::MASK);
    assert!(frame::CONTEXT + offset_of!(Context, x) == frame::X);
    assert!(frame::CONTEXT + offset_of!(Context, sp) == frame::SP);
    assert!(frame::CONTEXT + offset_of!(Context, pc) == frame::PC);
    assert!(frame::CONTEXT + offset_of!(Context, fpu_head) == frame::FPU);
};

/// Sets the caller to enter a handler, and decides what becomes of a call that was interrupted.
pub fn push(thread: &Current, Delivery { info, action, old_mask }: &Delivery, interruption: Option<Error>) -> Result {
    let (page, space, stack) = (thread.page(), thread.space(), thread.signal_stack.get());
    let (fault_address, syndrome) = thread.last_fault.get();
    let mut context = Context::new_zeroed();
    (context.sp, context.pc) = (page.sp.get(), gate::program_counter(thread));
    (context.stack, context.mask, context.fault_address) = (stack.saved_from(context.sp), *old_mask, fault_address);

    context.x.iter_mut().zip(&page.x).for_each(|(saved, word)| *saved = word.get());
    (context.x[16], context.x[30], context.fpu_head) = (page.x16.get(), page.x30.get(), frame::FPU_HEAD);
    let mut resume = gate::exact_resume(thread);
    if let Some(interruption) = interruption {
        let asked = interruption.errno() == Error::RESTART_IF_ASKED.errno() && action.has(linux::SA_RESTART);
        if asked || interruption.errno() == Error::RESTART_ALWAYS.errno() {
            (context.pc, resume) = (context.pc.wrapping_sub(4), place(|layout| layout.leave_by_trap));
        } else {
            context.x[0] = u64::from(errno::EINTR).wrapping_neg();
        }
    }

    let top = if action.has(linux::SA_ONSTACK) { stack.top_for(context.sp) } else { context.sp };
    let at = UserAddr(top.wrapping_sub(frame::BYTES as u64) & !15);
    let records = if syndrome == 0 { [0; 4] } else { [u64::from(SYNDROME_MAGIC) | 16 << 32, syndrome, 0, 0] };
    space.write(at + frame::RECORD, &[0u64; 2])?;
    space.write(at + frame::FPU + FPU_BYTES, &records)?;
    space.write(at + frame::CONTEXT, &context)?;
    space.write(at, &info.padded())?;

    thread.signal_stack.set(stack.after_entry());
    let (expected, kept_stack): (_, [u64; 3]) =
        (&page.handler_return, zerocopy::transmute!(stack.after_entry().saved_from(context.sp)));
    expected.stack.iter().zip(kept_stack).for_each(|(word, value)| word.set(value));
    expected.pc.set(context.pc);
    expected.resume.set(resume);
    expected.frame.set(at.0);
    page.x[0].set(info.signal().number().into());
    page.x[1].set(at.0);
    page.x[2].set((at + frame::CONTEXT).0);
    page.sp.set(at.0);
    page.x30.set(if action.has(linux::SA_RESTORER) { action.restorer } else { layout::SIGNAL_MARK });
    gate::leave_to_function(thread, action.handler);
    thread.action.set(Some(layout::Action::EnterHandler));
    Ok(())
}

/// Sets the caller back to what the frame on its stack says, and returns its x0.
pub fn return_from_handler(thread: &Current) -> u64 {
    let page = thread.page();
    let at = UserAddr(page.sp.get());
    let context = thread.read::<Context>(at + frame::CONTEXT).ok();
    let Some(context) = context.filter(|context| at.0.is_multiple_of(16) && context.fpu_head == frame::FPU_HEAD) else {
        signal::force(thread, Info::fault(Signal::SEGV, linux::SEGV_MAPERR, at.0), 0);
        return 0;
    };
    page.x.iter().zip(context.x).for_each(|(word, saved)| word.set(saved));
    page.x16.set(context.x[16]);
    page.x30.set(context.x[30]);
    page.sp.set(context.sp);
    gate::leave_to(thread, context.pc);
    if let Ok(stack) = thread.signal_stack.get().replaced_by(context.stack, context.sp) {
        thread.set_signal_stack(stack);
    }
    thread.set_signal_mask(context.mask);
    thread.action.set(Some(layout::Action::LeaveHandler));
    context.x[0]
}
