//! Local, global and weak references, and monitors.

use quoll_vm::{BootMethod, errors, monitor};

use crate::env::{Env, Handle, Kind, MAX_LOCALS};
use crate::status;

static NEW_WEAK: BootMethod = BootMethod::new("java/lang/ref/WeakReference", "<init>", "(Ljava/lang/Object;)V");

pub unsafe extern "C" fn ensure_capacity(env: &Env, count: i32) -> i32 {
    status(env.enter(|thread| match usize::try_from(count) {
        Ok(..=MAX_LOCALS) => Ok(true),
        _ => Err(throw!(thread, errors::OUT_OF_MEMORY, "There is no room for {count} local references")),
    }))
}

pub unsafe extern "C" fn push_frame(env: &Env, count: i32) -> i32 {
    let status = ensure_capacity(env, count);
    if status == crate::OK {
        env.push_frame();
    }
    status
}

pub unsafe extern "C" fn pop_frame(env: &Env, result: Handle) -> Handle {
    env.enter_for(|thread| {
        let result = result.optional(thread);
        env.pop_frames(None);
        Ok(result)
    })
}

pub unsafe extern "C" fn new_local(env: &Env, object: Handle) -> Handle {
    env.enter_for(|thread| Ok(object.optional(thread)))
}

pub unsafe extern "C" fn delete_local(env: &Env, object: Handle) {
    env.thread().mutator.inside(|| env.delete_local(object));
}

pub unsafe extern "C" fn new_global(env: &Env, object: Handle) -> Handle {
    env.enter(|thread| {
        Ok(object.optional(thread).map(|object| Handle::new(Kind::Global, object.pin(thread), 0)).unwrap_or_default())
    })
}

pub unsafe extern "C" fn new_weak(env: &Env, object: Handle) -> Handle {
    env.enter(|thread| {
        let weak = object.optional(thread).map(|object| NEW_WEAK.construct(thread, (object,))).transpose()?;
        Ok(weak.map(|weak| Handle::new(Kind::Weak, weak.pin(thread), 0)).unwrap_or_default())
    })
}

/// For a weak one too.
pub unsafe extern "C" fn delete_global(env: &Env, object: Handle) {
    if let Some(target) = object.target().filter(|_| matches!(object.kind(), Kind::Global | Kind::Weak)) {
        env.thread().mutator.inside(|| target.unpin(env.thread()));
    }
}

pub unsafe extern "C" fn kind(_: &Env, object: Handle) -> i32 {
    object.kind() as i32
}

pub unsafe extern "C" fn is_same(env: &Env, a: Handle, b: Handle) -> bool {
    env.enter(|thread| Ok(a.optional(thread) == b.optional(thread)))
}

pub unsafe extern "C" fn monitor_enter(env: &Env, object: Handle) -> i32 {
    status(env.enter(|thread| object.object(thread).map(|object| monitor::enter(thread, object)).map(|()| true)))
}

pub unsafe extern "C" fn monitor_exit(env: &Env, object: Handle) -> i32 {
    status(env.enter(|thread| monitor::exit(thread, object.object(thread)?).map(|()| true)))
}
