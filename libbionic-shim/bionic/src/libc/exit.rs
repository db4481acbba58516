//! What runs when a library is closed, or a thread or the program ends. musl's list cannot tell libraries apart.

use alloc::vec::Vec;
use core::cell::RefCell;
use core::mem::transmute;

use crate::lock::Lock;
use crate::{linker, thread};

type Function = unsafe extern "C" fn(usize);

unsafe extern "C" {
    safe fn atexit(function: extern "C" fn()) -> i32;
    fn pthread_atfork(before: usize, in_parent: usize, in_child: usize) -> i32;
}

pub struct Destructor {
    function: Function,
    argument: usize,
    /// The `__dso_handle` of its library.
    owner: usize,
}

static DESTRUCTORS: Lock<RefCell<Vec<Destructor>>> = Lock::new(RefCell::new(Vec::new()));

impl Destructor {
    /// # Safety
    /// The address must be that of a function with no arguments.
    pub unsafe fn plain(address: usize) -> Self {
        Self { function: transmute::<usize, Function>(address), argument: 0, owner: 0 }
    }

    pub fn register(self) {
        DESTRUCTORS.with(|list| list.borrow_mut().push(self));
    }

    pub fn run(self) {
        // SAFETY: whoever made it asked for this call.
        unsafe { (self.function)(self.argument) };
    }
}

pub fn prepare() {
    extern "C" fn at_exit() {
        thread::current().run_destructors();
        // SAFETY: the program is ending.
        unsafe { __cxa_finalize(0) };
    }
    atexit(at_exit);
}

exports! {
    fn __cxa_atexit(function: Option<Function>, argument: usize, owner: usize) -> i32 {
        function.map_or(-1, |function| {
            Destructor { function, argument, owner }.register();
            0
        })
    }

    /// Runs a library's destructors, or all if it is null, the newest first. They may register more.
    fn __cxa_finalize(owner: usize) {
        let take = |list: &RefCell<Vec<Destructor>>| {
            let index = list.borrow().iter().rposition(|destructor| owner == 0 || destructor.owner == owner)?;
            Some(list.borrow_mut().remove(index))
        };
        core::iter::from_fn(|| DESTRUCTORS.with(take)).for_each(Destructor::run);
    }

    fn __cxa_thread_atexit_impl(function: Function, argument: usize, owner: usize) -> i32 {
        linker::pin(owner);
        thread::current().destructors.borrow_mut().push(Destructor { function, argument, owner });
        0
    }

    fn __register_atfork(before: usize, in_parent: usize, in_child: usize, owner: usize) -> i32 {
        linker::pin(owner);
        pthread_atfork(before, in_parent, in_child)
    }
}
