//! `Object`.

use quoll_vm::{Natives, Object, Result, Thread, errors, monitor, native};

use crate::thread::deadline_ns;

pub static OBJECT: Natives = Natives::new(
    "java/lang/Object",
    &[
        native("getClass", |thread: &Thread, this: Object| this.class().mirror(thread)),
        native("hashCode", identity_hash),
        native("identityHashCode", identity_hash),
        native("identityHashCodeNative", identity_hash),
        native("internalClone", |thread: &Thread, this: Object| this.shallow_copy(thread)),
        native("notify", |thread: &Thread, this: Object| monitor::notify(thread, this, 1)),
        native("notifyAll", |thread: &Thread, this: Object| monitor::notify(thread, this, usize::MAX)),
        native("wait", wait),
    ],
);

fn identity_hash(_: &Thread, object: Object) -> Result<i32> {
    Ok(object.identity_hash())
}

fn wait(thread: &Thread, this: Object, time_ms: i64, time_ns: i32) -> Result<()> {
    if monitor::is_held(thread, this) && (time_ms < 0 || !(0..1_000_000).contains(&time_ns)) {
        return Err(throw!(
            thread,
            errors::ILLEGAL_ARGUMENT,
            "timeout arguments out of range: ms={time_ms} ns={time_ns}"
        ));
    }
    monitor::wait(thread, this, ((time_ms, time_ns) != (0, 0)).then(|| deadline_ns(time_ms, time_ns.into())))
}
