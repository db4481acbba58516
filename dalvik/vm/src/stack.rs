//! A thread's stack of interpreted frames, and the walk over all its Java frames.

use core::cell::Cell;
use core::ops::{ControlFlow, Range};
use core::ptr::{self, NonNull};

use quoll_os::memory;

use crate::interpreter::Op;
use crate::{Body, Method, Object, Result, Thread};

/// What is kept free on the thread's own stack, for the runtime, for native code and for signal handlers.
const NATIVE_RED_ZONE_BYTES: usize = 64 << 10;
/// What each stack keeps for making a `StackOverflowError`.
const RESERVE_BYTES: usize = 48 << 10;
/// Registers are cleared in whole vectors, which can reach past a frame.
const SLACK_BYTES: usize = 64;
/// An interpreted frame is far smaller than a native one, so its stack is a part of the size that was asked for.
const INTERPRETED_SHARE: usize = 2;
const MAX_INTERPRETED_BYTES: usize = 256 << 20;

/// The frame of an interpreted method or of a native. Its registers follow it.
#[repr(C, packed(4))]
pub struct Frame {
    pub caller: *mut Frame,
    /// The frame at the bottom has none.
    pub body: Option<&'static Body>,
    /// The op that it is at. It is up to date wherever the thread can be inspected.
    pub op: *const Op,
    /// The end of its registers, where the next frame begins.
    pub end: *mut u32,
}

impl Frame {
    #[inline(always)]
    pub fn registers(frame: *mut Self) -> *mut u32 {
        frame.wrapping_add(1).cast()
    }
}

/// What the stack's memory begins with. The collector scans from here to the end of the top frame.
#[repr(C)]
struct Bottom {
    exception: Cell<Option<Object>>,
    frame: Frame,
}

#[repr(C)]
pub struct Stack {
    pub top: Cell<*mut Frame>,
    /// No frame may end above this address.
    pub limit: Cell<usize>,
    /// No Java code may begin to run with the stack pointer below this address.
    pub native_limit: Cell<usize>,
    is_in_reserve: Cell<bool>,
    memory: NonNull<Bottom>,
    mapped_bytes: usize,
    size_bytes: usize,
}

impl Stack {
    /// For a thread whose own stack has `size_bytes`.
    pub(crate) fn new(size_bytes: usize) -> Option<Self> {
        let usable_bytes = (size_bytes / INTERPRETED_SHARE).min(MAX_INTERPRETED_BYTES);
        let mapped_bytes = (usable_bytes + RESERVE_BYTES + SLACK_BYTES).next_multiple_of(memory::PAGE_BYTES);
        let start = memory::map(mapped_bytes)?;
        memory::allow_huge_pages(start, mapped_bytes, false);
        let memory = start.cast::<Bottom>();
        // SAFETY: the mapping is new, and large enough.
        let top = unsafe {
            let top = &raw mut (*memory.as_ptr()).frame;
            top.write(Frame { caller: ptr::null_mut(), body: None, op: ptr::null(), end: Frame::registers(top) });
            Cell::new(top)
        };
        let limit = Cell::new(start.addr().get() + usable_bytes);
        Some(Self {
            top,
            limit,
            native_limit: Cell::new(0),
            is_in_reserve: Cell::new(false),
            memory,
            mapped_bytes,
            size_bytes,
        })
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        // SAFETY: its thread has ended.
        unsafe { memory::unmap(self.memory.cast(), self.mapped_bytes) };
    }
}

/// One call that has not returned.
#[derive(Clone, Copy)]
pub struct Activation {
    pub method: &'static Method,
    /// Where it is in its DEX code. A native is nowhere.
    pub pc: Option<u32>,
}

impl Activation {
    pub fn line(self) -> Option<u32> {
        self.method.bound_body()?.code?.0.line(self.pc?)
    }

    pub fn source_file(self) -> Option<&'static [u8]> {
        let source = self.method.class().source?;
        Some(source.file().string(source.file().class_def(source.index).source_file?))
    }
}

impl Thread {
    /// Tells the collector and the checks of overflow where the stacks are.
    pub(crate) fn prepare_stacks(&self, native: &Range<usize>) {
        self.set_native_limit(native.start + (NATIVE_RED_ZONE_BYTES + RESERVE_BYTES).min(native.len() / 2));
        let start = self.stack.memory.as_ptr().cast::<u32>();
        self.mutator.set_roots(0, start, Frame::registers(self.stack.top.get()));
    }

    fn set_native_limit(&self, address: usize) {
        self.stack.native_limit.set(address);
        self.mutator.set_stack_limit(address);
    }

    #[inline(always)]
    pub(crate) fn pending(&self) -> &Cell<Option<Object>> {
        // SAFETY: the mapping lasts as long as the thread.
        unsafe { &(*self.stack.memory.as_ptr()).exception }
    }

    pub(crate) fn stack_bytes(&self) -> usize {
        self.stack.size_bytes
    }

    /// Throws `StackOverflowError` if the thread's own stack is nearly used up. Whatever recurses must call it.
    #[inline(always)]
    pub fn check_stack(&self) -> Result<()> {
        if self.has_stack(0) { Ok(()) } else { Err(self.throw_stack_overflow()) }
    }

    /// Whether the thread's own stack has so much room above its limit.
    #[inline(always)]
    pub(crate) fn has_stack(&self, size_bytes: usize) -> bool {
        let marker = core::mem::MaybeUninit::<u8>::uninit();
        marker.as_ptr() as usize >= self.stack.native_limit.get() + size_bytes
    }

    /// Runs `work` with more room on both stacks, unless that is in use already.
    pub(crate) fn with_stack_reserve<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let stack = &self.stack;
        if stack.is_in_reserve.replace(true) {
            return None;
        }
        let (limit, native_limit) = (stack.limit.get(), stack.native_limit.get());
        stack.limit.set(limit + RESERVE_BYTES);
        self.set_native_limit(native_limit - RESERVE_BYTES);
        let result = work();
        stack.limit.set(limit);
        self.set_native_limit(native_limit);
        stack.is_in_reserve.set(false);
        Some(result)
    }

    /// Makes `frame` the top one.
    ///
    /// # Safety
    ///
    /// It must be a whole frame on this thread's stack.
    #[inline(always)]
    pub unsafe fn set_top(&self, frame: *mut Frame) {
        self.stack.top.set(frame);
        // SAFETY: the caller's promise.
        self.mutator.set_roots_end(0, unsafe { (*frame).end });
    }

    /// Pushes a frame for `body`, at its first op. Returns it with the place of its arguments, which the caller must
    /// write before the next safepoint. The other registers are cleared, so that they keep no garbage alive.
    ///
    /// # Safety
    ///
    /// `caller` must be the top frame.
    #[inline(always)]
    pub unsafe fn push_frame(&self, caller: *mut Frame, body: &'static Body) -> Result<(*mut Frame, *mut u32)> {
        // SAFETY: the caller's promise, and the frame is written only if it ends below the limit.
        unsafe {
            let frame = (*caller).end.cast::<Frame>();
            let mut register = Frame::registers(frame);
            let end = register.wrapping_add(body.registers as usize);
            if end as usize > self.stack.limit.get() {
                return Err(self.throw_stack_overflow());
            }
            let arguments = end.sub(body.ins as usize);
            frame.write(Frame { caller, body: Some(body), op: body.ops.as_ptr(), end });
            while register < arguments {
                register.cast::<[u32; 8]>().write([0; 8]);
                // Without this the loop becomes a call of memset, which costs more than most frames do.
                core::arch::asm!("/* {0} */", in(reg) register as usize, options(nostack, preserves_flags));
                register = register.add(8);
            }
            self.set_top(frame);
            Ok((frame, arguments))
        }
    }

    /// The method that is running: in a native, the native itself.
    pub fn current_method(&self) -> Option<&'static Method> {
        self.walk(|activation| ControlFlow::Break(activation.method))
    }

    /// Visits its calls from the innermost out. The thread must be the calling one, or be [inspected](Self::inspect).
    pub fn walk<R>(&self, mut visit: impl FnMut(Activation) -> ControlFlow<R>) -> Option<R> {
        let (mut frame, mut entries) = (self.stack.top.get(), crate::jit::Entries::of(self));
        // SAFETY: the frames form a list that ends with the one at the bottom.
        while let Frame { caller, body: Some(body), op, .. } = unsafe { frame.read() } {
            let compiled = entries.walk(frame, &mut visit);
            if let ControlFlow::Break(result) =
                compiled.unwrap_or_else(|| visit(Activation { method: body.method, pc: body.pc_of(op) }))
            {
                return Some(result);
            }
            frame = caller;
        }
        None
    }

    /// The innermost call for which `wanted` holds. It sees each in turn.
    pub fn find_activation(&self, mut wanted: impl FnMut(Activation) -> bool) -> Option<Activation> {
        self.walk(
            |activation| if wanted(activation) { ControlFlow::Break(activation) } else { ControlFlow::Continue(()) },
        )
    }
}
