//! Threads. They are the C library's, so that native code can run on them.

use alloc::boxed::Box;
use core::ffi::{CStr, c_int, c_void};
use core::ops::Range;
use core::ptr;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{AcqRel, Acquire};

const CREATE_DETACHED: c_int = 1;
const SCHED_OTHER: c_int = 0;

/// As large as either library's `pthread_attr_t`.
type Attributes = [usize; 8];
type Work = Box<dyn FnOnce() + Send>;

unsafe extern "C" {
    fn pthread_attr_init(attributes: *mut Attributes) -> c_int;
    fn pthread_attr_destroy(attributes: *mut Attributes) -> c_int;
    fn pthread_attr_setstacksize(attributes: *mut Attributes, size_bytes: usize) -> c_int;
    fn pthread_attr_setdetachstate(attributes: *mut Attributes, state: c_int) -> c_int;
    fn pthread_attr_getstack(attributes: *const Attributes, start: *mut usize, size_bytes: *mut usize) -> c_int;
    fn pthread_getattr_np(thread: usize, attributes: *mut Attributes) -> c_int;
    fn pthread_create(
        thread: *mut usize,
        attributes: *const Attributes,
        main: unsafe extern "C" fn(*mut c_void) -> *mut c_void,
        argument: *mut c_void,
    ) -> c_int;
    fn pthread_key_create(key: *mut u32, destructor: Option<unsafe extern "C" fn(*mut c_void)>) -> c_int;
    pub(crate) fn syscall(number: i64, ...) -> isize;
    #[cfg_attr(panic = "abort", link_name = "__errno")]
    #[cfg_attr(not(panic = "abort"), link_name = "__errno_location")]
    safe fn errno_address() -> *mut c_int;
    safe fn pthread_self() -> usize;
    safe fn pthread_getspecific(key: u32) -> usize;
    safe fn pthread_setspecific(key: u32, value: usize) -> c_int;
}

/// A word that each thread has its own copy of, at first 0.
#[derive(Default)]
pub struct Local {
    /// One more than the C library's key, or 0 before the first use.
    key: AtomicU32,
    destructor: Option<unsafe extern "C" fn(*mut c_void)>,
}

impl Local {
    pub const fn new() -> Self {
        Self { key: AtomicU32::new(0), destructor: None }
    }

    /// When a thread ends with a word other than 0, `destructor` is given it.
    pub const fn with_destructor(destructor: unsafe extern "C" fn(*mut c_void)) -> Self {
        Self { key: AtomicU32::new(0), destructor: Some(destructor) }
    }

    #[inline]
    pub fn get(&self) -> usize {
        self.key.load(Acquire).checked_sub(1).map_or(0, |key| pthread_getspecific(key))
    }

    pub fn set(&self, value: usize) {
        if self.key.load(Acquire) == 0 {
            let mut key = 0;
            // SAFETY: it writes only `key`.
            assert_eq!(unsafe { pthread_key_create(&mut key, self.destructor) }, 0, "the C library has no key left");
            _ = self.key.compare_exchange(0, key + 1, AcqRel, Acquire);
        }
        pthread_setspecific(self.key.load(Acquire) - 1, value);
    }
}

/// The kernel's id of the calling thread.
#[inline]
pub fn id() -> u32 {
    static ID: Local = Local::new();
    #[cold]
    #[inline(never)]
    fn ask() -> u32 {
        let id = rustix::thread::gettid().as_raw_nonzero().get() as u32;
        ID.set(id as usize);
        id
    }
    match ID.get() {
        0 => ask(),
        id => id as u32,
    }
}

/// Runs `work` on a new thread, which has the caller's scheduling policy. The error is an errno.
pub fn spawn(stack_bytes: usize, work: impl FnOnce() + Send + 'static) -> Result<(), i32> {
    unsafe extern "C" fn main(work: *mut c_void) -> *mut c_void {
        // SAFETY: `spawn` made the box, and gave it to this thread alone.
        unsafe { Box::from_raw(work.cast::<Work>())() };
        ptr::null_mut()
    }
    let work = Box::into_raw(Box::new(Box::new(work) as Work));
    let (mut attributes, mut thread) = (Attributes::default(), 0);
    // SAFETY: the attributes are initialised first, and the box is freed here only if no thread has it.
    unsafe {
        pthread_attr_init(&mut attributes);
        pthread_attr_setstacksize(&mut attributes, stack_bytes);
        pthread_attr_setdetachstate(&mut attributes, CREATE_DETACHED);
        let errno = pthread_create(&mut thread, &attributes, main, work.cast());
        pthread_attr_destroy(&mut attributes);
        if errno != 0 {
            drop(Box::from_raw(work));
            return Err(errno);
        }
    }
    Ok(())
}

/// The addresses of the calling thread's stack. For the first thread this is slow, and can be less than it may grow to.
pub fn stack() -> Option<Range<usize>> {
    let (mut attributes, mut start, mut size_bytes) = (Attributes::default(), 0, 0);
    // SAFETY: the first call initialises the attributes.
    unsafe {
        if pthread_getattr_np(pthread_self(), &mut attributes) != 0 {
            return None;
        }
        pthread_attr_getstack(&attributes, &mut start, &mut size_bytes);
        pthread_attr_destroy(&mut attributes);
    }
    Some(start..start + size_bytes)
}

/// Ends any real-time policy that the calling thread has inherited.
pub fn make_ordinary() {
    _ = set_scheduler(0, SCHED_OTHER, 0);
}

/// Names the calling thread for `ps`. The kernel keeps 15 bytes.
pub fn set_name(name: &CStr) {
    _ = rustix::thread::set_name(name);
}

/// The priority of the thread `tid` under `SCHED_FIFO` or `SCHED_RR`, and otherwise 0. The id 0 is the calling thread.
pub fn real_time_priority(tid: u32) -> u8 {
    let mut priority: c_int = 0;
    // SAFETY: the kernel writes one `int`.
    unsafe { syscall(linux_raw_sys::general::__NR_sched_getparam.into(), tid as isize, &raw mut priority) };
    priority as u8
}

/// `sched_setscheduler` for one thread, which musl's function refuses to be. The error is an errno.
pub fn set_scheduler(tid: u32, policy: i32, priority: i32) -> Result<(), i32> {
    let number = linux_raw_sys::general::__NR_sched_setscheduler.into();
    // SAFETY: the kernel reads one `int`.
    match unsafe { syscall(number, tid as isize, policy as isize, &raw const priority) } {
        0 => Ok(()),
        _ => Err(errno()),
    }
}

/// The policy of the thread `tid`. The error is an errno.
pub fn scheduler(tid: u32) -> Result<i32, i32> {
    // SAFETY: the call touches no memory.
    match unsafe { syscall(linux_raw_sys::general::__NR_sched_getscheduler.into(), tid as isize) } {
        ..0 => Err(errno()),
        policy => Ok(policy as i32),
    }
}

/// What the calling thread's last failed call of the C library reported.
pub fn errno() -> i32 {
    // SAFETY: it is the address of the thread's own variable.
    unsafe { *errno_address() }
}

pub fn clear_errno() {
    // SAFETY: as above.
    unsafe { *errno_address() = 0 };
}
