//! The shim's own state for each thread. It hangs from the first of Bionic's TLS slots, which is private to libc.

use alloc::boxed::Box;
use alloc::ffi::CString;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::ptr;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::libc::exit::Destructor;
use crate::libc::patterns::Visitor;
use crate::musl::{self, Pointer};

/// How many libraries with thread-local storage `dlopen` can load.
pub const MAX_BLOCKS: usize = 128;
/// `PTHREAD_DESTRUCTOR_ITERATIONS`.
const DESTRUCTOR_ROUNDS: u32 = 4;

unsafe extern "C" {
    fn pthread_key_create(key: *mut u32, destructor: unsafe extern "C" fn(Pointer)) -> i32;
    fn pthread_setspecific(key: u32, value: Pointer) -> i32;
}

static KEY: AtomicU32 = AtomicU32::new(0);

#[repr(C)]
pub struct Thread {
    /// The storage of each library that `dlopen` loaded, once it is used. Assembly in `linker::tls` reads this.
    pub blocks: [Cell<Pointer>; MAX_BLOCKS],
    /// Those of `thread_local` objects.
    pub destructors: RefCell<Vec<Destructor>>,
    /// What `dlerror` has yet to report.
    pub error: Cell<Option<CString>>,
    /// The strings that `dlerror`, `basename` and `dirname` last returned.
    pub returned: [Cell<Option<CString>>; 3],
    /// The callback of the innermost `nftw`.
    pub visitor: Cell<Option<Visitor>>,
    rounds: Cell<u32>,
}

pub fn pointer() -> usize {
    let pointer;
    // SAFETY: it only reads a register.
    unsafe { core::arch::asm!("mrs {}, tpidr_el0", out(reg) pointer, options(nomem, nostack)) };
    pointer
}

/// Takes the first key, so that `thread_local` objects are destroyed before the values of the program's keys.
pub fn prepare() {
    // SAFETY: the destructor is only given what `current` stores.
    unsafe { pthread_key_create(KEY.as_ptr(), end) };
}

/// The reference must not leave the thread, which `Thread` not being `Sync` ensures.
pub fn current() -> &'static Thread {
    let slot = pointer() as *mut *mut Thread;
    // SAFETY: the slot is this thread's, and is null or points to its state until `end` clears it.
    unsafe {
        if (*slot).is_null() {
            *slot = Box::into_raw(Box::new(Thread {
                blocks: [const { Cell::new(ptr::null_mut()) }; MAX_BLOCKS],
                destructors: RefCell::default(),
                error: Cell::default(),
                returned: Default::default(),
                visitor: Cell::default(),
                rounds: Cell::default(),
            }));
            pthread_setspecific(KEY.load(Relaxed), (*slot).cast());
        }
        &**slot
    }
}

impl Thread {
    pub fn run_destructors(&self) {
        let next = || self.destructors.borrow_mut().pop();
        core::iter::from_fn(next).for_each(Destructor::run);
    }
}

/// The other keys' destructors may use thread-local storage, so it lasts until their last round.
unsafe extern "C" fn end(state: Pointer) {
    let thread = state.cast::<Thread>();
    (*thread).run_destructors();
    (*thread).rounds.update(|rounds| rounds + 1);
    if (*thread).rounds.get() < DESTRUCTOR_ROUNDS {
        pthread_setspecific(KEY.load(Relaxed), state);
    } else {
        *(pointer() as *mut usize) = 0;
        Box::from_raw(thread).blocks.iter().for_each(|block| musl::free(block.get()));
    }
}
