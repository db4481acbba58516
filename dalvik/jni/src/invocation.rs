//! `JavaVM`, through which a thread that native code started joins the runtime and leaves it.

use core::ffi::{CStr, c_char, c_void};
use core::ptr;

use quoll_os::thread::Local;
use quoll_vm::{JavaString, Thread, runtime};

use crate::env::{Env, Handle};
use crate::{ERROR, OK, is_known_version};

const DETACHED: i32 = -2;
const BAD_VERSION: i32 = -3;
const VERSION_1_1: i32 = 0x0001_0001;

/// `JavaVMAttachArgs`.
#[repr(C)]
struct Attachment {
    version: i32,
    name: *const c_char,
    group: Handle,
}

type Attach = unsafe extern "C" fn(&Vm, &mut *const Env, Option<&Attachment>) -> i32;

#[repr(C)]
struct Functions {
    reserved: [usize; 3],
    destroy: extern "C" fn(&Vm) -> i32,
    attach: Attach,
    detach: extern "C" fn(&Vm) -> i32,
    get_env: extern "C" fn(&Vm, &mut *const Env, i32) -> i32,
    attach_as_daemon: Attach,
}

#[repr(C)]
pub struct Vm(&'static Functions);

pub static VM: Vm = Vm(&Functions {
    reserved: [0; 3],
    destroy,
    attach: attach::<false>,
    detach,
    get_env,
    attach_as_daemon: attach::<true>,
});

/// Counts down the rounds of destructors of a thread that is attached.
static ATTACHED: Local = Local::with_destructor(thread_exits);
/// A library's own destructor, which may detach the thread, gets so many rounds to do it.
const ROUNDS: usize = 2;

pub unsafe extern "C" fn get_vm(_: &Env, vm: &mut *const Vm) -> i32 {
    *vm = &VM;
    OK
}

/// `dalvikvm` made the runtime, and only that ends it.
extern "C" fn destroy(_: &Vm) -> i32 {
    ERROR
}

extern "C" fn get_env(_: &Vm, env: &mut *const Env, version: i32) -> i32 {
    *env = ptr::null();
    match Thread::current() {
        None => DETACHED,
        Some(_) if !is_known_version(version) && version != VERSION_1_1 => BAD_VERSION,
        Some(thread) => {
            *env = Env::of(thread);
            OK
        }
    }
}

unsafe extern "C" fn attach<const IS_DAEMON: bool>(
    vm: &Vm,
    env: &mut *const Env,
    arguments: Option<&Attachment>,
) -> i32 {
    if arguments.is_some_and(|arguments| !is_known_version(arguments.version)) {
        return BAD_VERSION;
    }
    if Thread::current().is_none() {
        let Some(thread) = quoll_os::thread::stack().and_then(|stack| Thread::enter(runtime().heap, stack, IS_DAEMON))
        else {
            return ERROR;
        };
        let name =
            arguments.filter(|arguments| !arguments.name.is_null()).map(|arguments| CStr::from_ptr(arguments.name));
        let name = name.map(|name| JavaString::from_mutf8(thread, name.to_bytes())).transpose();
        if name
            .and_then(|name| thread.make_peer(name, arguments.and_then(|arguments| arguments.group.optional(thread))))
            .is_err()
        {
            thread.take_exception();
            thread.leave();
            return ERROR;
        }
        ATTACHED.set(ROUNDS);
        thread.mutator.stay_outside();
    }
    get_env(vm, env, crate::VERSION_1_6)
}

/// A thread cannot leave while it has Java frames.
extern "C" fn detach(_: &Vm) -> i32 {
    let Some(thread) = Thread::current().filter(|thread| thread.current_method().is_none()) else { return ERROR };
    ATTACHED.set(0);
    thread.mutator.return_inside();
    thread.leave();
    OK
}

/// The collector must not be left with the stack of a thread that has ended.
unsafe extern "C" fn thread_exits(rounds: *mut c_void) {
    match rounds as usize {
        ..=1 => _ = detach(&VM),
        rounds => ATTACHED.set(rounds - 1),
    }
}
