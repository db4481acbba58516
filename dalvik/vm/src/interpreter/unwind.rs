//! Finds the handler of an exception.

use super::Op;
use crate::stack::Frame;
use crate::{Body, Object, Thread};

/// Where `body` handles `exception` if it is thrown at `pc`. No exception may be pending, and none is afterwards.
pub fn find_handler(thread: &Thread, body: &Body, pc: u32, exception: Object) -> Option<u32> {
    let (code, pool) = body.code?;
    let catches = |index| match pool.classes[index as usize].get() {
        Some(class) => exception.is_instance_of(class),
        None => {
            // Loading runs code, and the exception may be that the stack is full.
            let load = || pool.class(thread, index);
            let class = thread.with_stack_reserve(load).unwrap_or_else(load);
            // Nothing is an instance of a class that cannot be loaded.
            thread.take_exception();
            class.is_ok_and(|class| exception.is_instance_of(class))
        }
    };
    code.handlers(pc).find(|handler| handler.ty.is_none_or(catches)).map(|handler| handler.pc)
}

/// Pops frames until one handles the pending exception, and takes that. If not even `entry` does, it stays pending.
///
/// # Safety
///
/// `entry` must be on the thread's stack.
#[inline(never)]
pub(super) unsafe fn unwind(thread: &Thread, entry: *mut Frame) -> Option<(&'static Op, Object)> {
    let exception = thread.take_exception().expect("what returns Thrown has thrown");
    loop {
        let frame = thread.stack.top.get();
        // SAFETY: it is the top frame.
        let Frame { caller, body, op, .. } = unsafe { frame.read() };
        let handler = body.and_then(|body| body.op_at(find_handler(thread, body, body.pc_of(op)?, exception)?));
        if let Some(op) = handler {
            return Some((op, exception));
        }
        if frame == entry {
            thread.throw(exception);
            return None;
        }
        // SAFETY: the caller is a frame too, since `entry` is further down.
        unsafe { thread.set_top(caller) };
    }
}
