//! How a thread enters the runtime, gets its `java.lang.Thread`, and leaves.

use alloc::sync::Arc;
use core::ops::Range;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::fence;

use quoll_heap::Heap;

use super::registry::NATIVE_PEER;
use super::{Signal, Thread};
use crate::{BootClass, BootField, BootMethod, BootStatic, JavaString, Object, Result, errors, monitor, runtime};

const THREAD: &str = "java/lang/Thread";
const GROUP: &str = "java/lang/ThreadGroup";
const NORMAL_PRIORITY: i32 = 5;
/// Added to the size that a thread asks for, which is meant for its Java frames alone.
const EXTRA_STACK_BYTES: usize = 256 << 10;
const MAX_STACK_BYTES: usize = 1 << 30;

static THREAD_CLASS: BootClass = BootClass::new(THREAD);
static LOCK: BootField<Option<Object>> = BootField::new(THREAD, "lock");
static NAME: BootField<Option<JavaString>> = BootField::new(THREAD, "name");
static PRIORITY: BootField<i32> = BootField::new(THREAD, "priority");
static STARTED: BootField<bool> = BootField::new(THREAD, "started");
static THREAD_GROUP: BootField<Option<Object>> = BootField::new(THREAD, "group");
static UNPARKED_BEFORE_START: BootField<bool> = BootField::new(THREAD, "unparkedBeforeStart");
static MAIN_GROUP: BootStatic<Option<Object>> = BootStatic::new(GROUP, "mainThreadGroup");
static CONSTRUCT: BootMethod = BootMethod::new(THREAD, "<init>", "(Ljava/lang/ThreadGroup;Ljava/lang/String;IZ)V");
static DISPATCH: BootMethod = BootMethod::new(THREAD, "dispatchUncaughtException", "(Ljava/lang/Throwable;)V");
static RUN: BootMethod = BootMethod::new(THREAD, "run", "()V");
static ADD: BootMethod = BootMethod::new(GROUP, "add", "(Ljava/lang/Thread;)V");
static TERMINATED: BootMethod = BootMethod::new(GROUP, "threadTerminated", "(Ljava/lang/Thread;)V");

impl Thread {
    /// Makes the calling thread one of the runtime's, with no `java.lang.Thread` yet. The collector scans its stack up to
    /// the end of `stack`. It must [leave](Self::leave) before it ends.
    pub fn enter(heap: &'static Heap, stack: Range<usize>, is_daemon: bool) -> Option<&'static Self> {
        let thread = Self::register(heap, stack.len(), is_daemon)?;
        thread.begin(stack);
        Self::current()
    }

    fn begin(&self, stack: Range<usize>) {
        self.adopt();
        // SAFETY: the thread is in an `Arc`, so it does not move.
        unsafe { self.mutator.attach(stack.end) };
        self.prepare_stacks(&stack);
        self.set_real_time_priority(quoll_os::thread::real_time_priority(0));
    }

    /// Gives a thread that entered by itself its `java.lang.Thread`, by default in the main group.
    pub fn make_peer(&self, name: Option<JavaString>, group: Option<Object>) -> Result<Object> {
        let group = if group.is_some() { group } else { MAIN_GROUP.get(self)? };
        let peer = Object::allocate(self, THREAD_CLASS.get(self)?)?;
        self.set_peer(self, peer)?;
        CONSTRUCT.call::<()>(self, (peer, group, name, NORMAL_PRIORITY, self.is_daemon()))?;
        STARTED.set(self, peer, true)?;
        ADD.call::<()>(self, (group, peer))?;
        Ok(peer)
    }

    fn set_peer(&self, caller: &Self, peer: Object) -> Result<()> {
        self.peer.store(peer.pin(caller).raw(), Relaxed);
        NATIVE_PEER.set(caller, peer, self.number.into())
    }

    /// `Thread.start`. A `stack_bytes` of 0 asks for the usual size.
    pub fn start(&self, peer: Object, stack_bytes: usize, is_daemon: bool) -> Result<()> {
        let asked_bytes = if stack_bytes == 0 { runtime().options.stack_bytes } else { stack_bytes };
        let stack_bytes = (asked_bytes.min(MAX_STACK_BYTES) + EXTRA_STACK_BYTES).next_multiple_of(1 << 16);
        let refuse = |reason: &str| throw!(self, errors::OUT_OF_MEMORY, "A thread cannot be started: {reason}");
        let new = Self::register(runtime().heap, stack_bytes, is_daemon).ok_or_else(|| refuse("there are too many"))?;
        new.set_peer(self, peer)?;
        // `Unsafe.unpark` does these two steps in the other order.
        fence(SeqCst);
        if UNPARKED_BEFORE_START.get(self, peer)? {
            new.raise(Signal::Permit);
        }
        let child = Arc::clone(&new);
        if let Err(errno) = self.outside(|| quoll_os::thread::spawn(stack_bytes, move || child.main(stack_bytes))) {
            NATIVE_PEER.set(self, peer, 0)?;
            peer.unpin(self);
            new.unregister();
            return Err(refuse(&alloc::format!("pthread_create failed with errno {errno}")));
        }
        Ok(())
    }

    #[inline(never)]
    fn main(&self, stack_bytes: usize) {
        // The C library keeps the thread's own data at the top of its stack.
        const LIBRARY_BYTES: usize = 16 << 10;
        let marker = 0_u8;
        let top = core::hint::black_box(&raw const marker) as usize;
        self.begin(top + LIBRARY_BYTES - stack_bytes..top);
        self.run();
        // Those who join it go on before it has left, and its stack must then keep nothing of theirs alive.
        quoll_heap::clear_dead_stack::<{ quoll_heap::WAIT_STACK_BYTES }>();
        self.leave();
    }

    #[inline(never)]
    fn run(&self) {
        let Some(peer) = self.peer() else { return };
        if let Ok(Some(name)) = NAME.get(self, peer) {
            set_system_name(name);
        }
        if let Ok(priority) = PRIORITY.get(self, peer)
            && priority != NORMAL_PRIORITY
        {
            set_system_priority(self.tid(), priority);
        }
        _ = RUN.call::<()>(self, (peer,));
    }

    /// Gives the pending exception, if there is one, to the thread's handler of uncaught exceptions.
    pub fn report_uncaught(&self) {
        if let Some((exception, peer)) = self.take_exception().zip(self.peer())
            && DISPATCH.call::<()>(self, (peer, exception)).is_err()
        {
            // With the heap still full the handler cannot print, and the thread must not end without a word.
            let (first, second) = (exception.class(), self.take_exception().unwrap_or(exception).class());
            quoll_os::process::write_error(&alloc::format!(
                "dalvikvm: the handler of an uncaught {first} threw {second}\n"
            ));
        }
    }

    /// Ends its `java.lang.Thread`, so that those who join it go on.
    #[inline(never)]
    pub fn end_peer(&self) {
        self.report_uncaught();
        let Some(peer) = self.peer() else { return };
        if let Ok(Some(group)) = THREAD_GROUP.get(self, peer) {
            _ = TERMINATED.call::<()>(self, (group, peer));
            self.take_exception();
        }
        _ = NATIVE_PEER.set(self, peer, 0);
        // libcore's `join` waits on the lock, and programs also wait on the thread itself.
        for object in LOCK.get(self, peer).ok().flatten().into_iter().chain([peer]) {
            monitor::enter(self, object);
            _ = monitor::notify(self, object, usize::MAX);
            _ = monitor::exit(self, object);
        }
        self.peer.store(0, Relaxed);
        peer.unpin(self);
    }

    /// Takes the calling thread out of the runtime. `self` must not be used afterwards.
    #[inline(never)]
    pub fn leave(&self) {
        (runtime().hooks.thread_ends)(self);
        self.end_peer();
        self.mutator.detach();
        self.unregister();
    }
}

/// Names the calling thread for `ps`. The first thread keeps the program's name.
pub fn set_system_name(name: JavaString) {
    let mut bytes = [0; 16];
    let letters = name.units().iter().map(|&unit| u8::try_from(unit).ok().filter(u8::is_ascii).unwrap_or(b'?'));
    bytes[..15].iter_mut().zip(letters).for_each(|(byte, letter)| *byte = letter);
    quoll_os::thread::set_name(core::ffi::CStr::from_bytes_until_nul(&bytes).unwrap_or_default());
}

/// Gives a thread the nice value that Android has for a Java priority. A priority is only a hint, so a refusal is ignored.
pub fn set_system_priority(tid: u32, priority: i32) {
    const NICE: [i32; 10] = [19, 16, 13, 10, 0, -2, -4, -5, -6, -8];
    if let Some(pid) = rustix::process::Pid::from_raw(tid as i32) {
        _ = rustix::process::setpriority_process(Some(pid), NICE[priority.clamp(1, 10) as usize - 1]);
    }
}
