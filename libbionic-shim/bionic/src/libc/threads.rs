//! Threads and their attributes.

use linux_raw_sys::general::{RLIMIT_STACK, SCHED_NORMAL, rlimit};

use crate::system::PAGE_BYTES;

/// Bionic's default. musl's is an eighth of it.
const STACK_BYTES: usize = 1 << 20;
/// What the first thread is said to have if its stack has no limit.
const UNLIMITED_STACK_BYTES: u64 = 8 << 20;
const MUSL_EXPLICIT_SCHED: i32 = 1;

#[derive(Default)]
#[repr(C)]
pub struct Attributes([usize; 7]);

mod musl {
    use super::*;

    unsafe extern "C" {
        pub safe fn getrlimit(resource: u32, limit: &mut rlimit) -> i32;
        pub safe fn pthread_attr_getinheritsched(attributes: &Attributes, inherits: &mut i32) -> i32;
        pub safe fn pthread_attr_getstack(attributes: &Attributes, start: &mut usize, bytes: &mut usize) -> i32;
        pub safe fn pthread_attr_setinheritsched(attributes: &mut Attributes, inherits: i32) -> i32;
        pub safe fn pthread_attr_setschedpolicy(attributes: &mut Attributes, policy: u32) -> i32;
        pub safe fn pthread_attr_setstack(attributes: &mut Attributes, start: usize, bytes: usize) -> i32;
        pub safe fn pthread_attr_setstacksize(attributes: &mut Attributes, bytes: usize) -> i32;
        pub safe fn pthread_setattr_default_np(attributes: &Attributes) -> i32;
        pub fn pthread_getattr_np(thread: usize, attributes: &mut Attributes) -> i32;
        pub fn pthread_getcpuclockid(thread: usize, clock: &mut i32) -> i32;
    }
}

pub fn prepare() {
    let mut defaults = Attributes::default();
    musl::pthread_attr_setstacksize(&mut defaults, STACK_BYTES);
    musl::pthread_setattr_default_np(&defaults);
}

// Both keep three words in the caller's frame, which only libc reads.
renamed!(__pthread_cleanup_push = _pthread_cleanup_push __pthread_cleanup_pop = _pthread_cleanup_pop);

exports! {
    /// The id of a thread's clock is the complement of the thread's own, above three bits of type.
    fn pthread_gettid_np(thread: usize) -> i32 {
        let mut clock = 0;
        musl::pthread_getcpuclockid(thread, &mut clock);
        !(clock >> 3)
    }

    /// For the first thread musl gives the stack that is mapped so far, and Bionic all that it may grow to.
    fn pthread_getattr_np(thread: usize, attributes: &mut Attributes) -> i32 {
        let error = musl::pthread_getattr_np(thread, attributes);
        let (mut start, mut bytes, mut limit) = (0, 0, rlimit { rlim_cur: 0, rlim_max: 0 });
        musl::pthread_attr_getstack(attributes, &mut start, &mut bytes);
        let first_stack = crate::start::arguments().1 as usize;
        if error != 0 || !(start..start + bytes).contains(&first_stack) {
            return error;
        }
        musl::getrlimit(RLIMIT_STACK, &mut limit);
        let top = crate::musl::getauxval(linux_raw_sys::auxvec::AT_EXECFN as usize).next_multiple_of(PAGE_BYTES);
        let whole = (if limit.rlim_cur == u64::MAX { UNLIMITED_STACK_BYTES } else { limit.rlim_cur } as usize).min(top);
        musl::pthread_attr_setstack(attributes, top - whole, whole)
    }

    /// The two values are exchanged.
    fn pthread_attr_setinheritsched(attributes: &mut Attributes, inherits: i32) -> i32 {
        musl::pthread_attr_setinheritsched(attributes, inherits ^ 1)
    }

    fn pthread_attr_getinheritsched(attributes: &Attributes, inherits: &mut i32) -> i32 {
        let error = musl::pthread_attr_getinheritsched(attributes, inherits);
        *inherits ^= 1;
        error
    }

    /// In Bionic a policy other than the normal one applies without `PTHREAD_EXPLICIT_SCHED`.
    fn pthread_attr_setschedpolicy(attributes: &mut Attributes, policy: u32) -> i32 {
        if policy != SCHED_NORMAL {
            musl::pthread_attr_setinheritsched(attributes, MUSL_EXPLICIT_SCHED);
        }
        musl::pthread_attr_setschedpolicy(attributes, policy)
    }
}
