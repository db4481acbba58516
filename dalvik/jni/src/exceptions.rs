//! Throwing and catching from native code.

use alloc::format;
use core::ffi::{CStr, c_char};

use quoll_dex::mutf8;
use quoll_vm::{BootClass, BootMethod, Class, Result, Thread};

use crate::env::{Env, Handle};
use crate::status;

static THROWABLE: BootClass = BootClass::new("java/lang/Throwable");
static PRINT: BootMethod = BootMethod::new("java/lang/Throwable", "printStackTrace", "()V");

fn check_throwable(thread: &Thread, class: &Class) -> Result<()> {
    let throwable = THROWABLE.get(thread)?;
    if class.is_subtype_of(throwable) { Ok(()) } else { Err(thread.throw_cast(class, throwable)) }
}

pub unsafe extern "C" fn throw(env: &Env, exception: Handle) -> i32 {
    status(env.enter(|thread| {
        let exception = exception.object(thread)?;
        check_throwable(thread, exception.class())?;
        thread.throw(exception);
        Ok(true)
    }))
}

pub unsafe extern "C" fn throw_new(env: &Env, class: Handle, message: *const c_char) -> i32 {
    status(env.enter(|thread| {
        let class = class.class(thread)?;
        check_throwable(thread, class)?;
        thread.take_exception();
        let message = (!message.is_null()).then(|| mutf8::to_string(CStr::from_ptr(message).to_bytes()));
        thread.throw(thread.new_throwable(class, message.as_deref())?);
        Ok(true)
    }))
}

pub unsafe extern "C" fn occurred(env: &Env) -> Handle {
    env.enter_for(|thread| Ok(thread.exception()))
}

pub unsafe extern "C" fn check(env: &Env) -> bool {
    env.thread().exception().is_some()
}

pub unsafe extern "C" fn clear(env: &Env) {
    env.enter(|thread| Ok(thread.take_exception()));
}

/// As on Android, the exception stays pending.
pub unsafe extern "C" fn describe(env: &Env) {
    env.enter(|thread| {
        let Some(exception) = thread.take_exception() else { return Ok(()) };
        _ = PRINT.call::<()>(thread, (exception,));
        Err(thread.throw(exception))
    });
}

pub unsafe extern "C" fn fatal_error(_: &Env, message: *const c_char) -> ! {
    quoll_os::process::write_error(&format!("JNI FatalError called: {}\n", CStr::from_ptr(message).to_string_lossy()));
    quoll_os::process::abort()
}
