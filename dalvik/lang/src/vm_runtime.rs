//! `dalvik.system.VMRuntime`: what the runtime says of itself, and memory that it shares with native code.

use core::sync::atomic::AtomicI64;
use core::sync::atomic::Ordering::Relaxed;

use quoll_vm::class::elements_offset;
use quoll_vm::{Class, JavaString, Natives, Object, Result, Thread, errors, native, runtime};

use crate::{references, system};

/// The version of ART whose class library this is. Programs take 2 or more to mean that multidex works.
const VERSION: &str = "2.1.0";
const INSTRUCTION_SET: &str = if cfg!(target_arch = "aarch64") { "arm64" } else { "x86_64" };
/// A finaliser that runs for longer ends the process, as on Android.
const FINALIZER_TIMEOUT_MS: i64 = 10_000;
/// The collector cannot see native memory, so it is run when objects have taken this much more.
const NATIVE_BYTES_BETWEEN_COLLECTIONS: i64 = 32 << 20;
/// What so many allocations of unknown size are taken to hold.
const NOTIFY_INTERVAL: i32 = 32;
const NOTIFIED_BYTES: i64 = 128 << 10;

static NATIVE_BYTES: AtomicI64 = AtomicI64::new(0);

pub static VM_RUNTIME: Natives = Natives::new(
    "dalvik/system/VMRuntime",
    &[
        native("addressOf", address_of),
        native("bootClassPath", |thread: &Thread, _: Object| {
            JavaString::new(thread, &runtime().options.boot_class_path.join(":"))
        }),
        native("classPath", |thread: &Thread, _: Object| JavaString::new(thread, &runtime().options.class_path)),
        native("getCurrentInstructionSet", |thread: &Thread| JavaString::new(thread, INSTRUCTION_SET)),
        native("getFinalizerTimeoutMs", |_: &Thread, _: Object| Ok(FINALIZER_TIMEOUT_MS)),
        native("getNotifyNativeInterval", |_: &Thread| Ok(NOTIFY_INTERVAL)),
        native("hasBootImageSpaces", |_: &Thread| Ok(false)),
        native("is64Bit", |_: &Thread, _: Object| Ok(true)),
        native("isCheckJniEnabled", no),
        native("isDebuggerActive", no),
        native("isJavaDebuggable", no),
        native("isNativeDebuggable", no),
        native("newNonMovableArray", new_array),
        native("newUnpaddedArray", new_array),
        native("notifyNativeAllocationsInternal", |thread: &Thread, this: Object| {
            count_native(thread, this, NOTIFIED_BYTES)
        }),
        native("properties", |thread: &Thread, _: Object| system::strings(thread, &runtime().options.properties)),
        native("registerNativeAllocation", count_native),
        native("registerNativeFree", uncount_native),
        // libcore keeps the version itself, and the runtime behaves alike for all.
        native("setTargetSdkVersionNative", |_: &Thread, _: Object, _: i32| Ok(())),
        native("vmInstructionSet", |thread: &Thread, _: Object| JavaString::new(thread, INSTRUCTION_SET)),
        native("vmLibrary", |thread: &Thread, _: Object| JavaString::new(thread, "dalvikvm")),
        native("vmVersion", |thread: &Thread, _: Object| JavaString::new(thread, VERSION)),
    ],
);

fn no(_: &Thread, _: Object) -> Result<bool> {
    Ok(false)
}

fn new_array(thread: &Thread, _: Object, component: Object, length: i32) -> Result<Object> {
    Object::allocate_array(thread, Class::from_mirror(thread, component)?.array_class(thread)?, length)
}

fn address_of(thread: &Thread, _: Object, array: Option<Object>) -> Result<i64> {
    let Some(array) = array else { return Ok(0) };
    if !array.class().component.is_some_and(Class::is_primitive) {
        return Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "not a primitive array"));
    }
    Ok(array.at::<u8>(elements_offset(array.class().element_shift)) as i64)
}

fn check_size(thread: &Thread, size_bytes: i64) -> Result<()> {
    if size_bytes < 0 {
        Err(throw!(thread, "java/lang/RuntimeException", "allocation size negative {size_bytes}"))
    } else {
        Ok(())
    }
}

fn count_native(thread: &Thread, _: Object, size_bytes: i64) -> Result<()> {
    check_size(thread, size_bytes)?;
    let size_bytes = size_bytes.min(NATIVE_BYTES_BETWEEN_COLLECTIONS);
    // A real-time thread leaves the wait to the next ordinary one.
    if NATIVE_BYTES.fetch_add(size_bytes, Relaxed) < NATIVE_BYTES_BETWEEN_COLLECTIONS
        || thread.real_time_priority() != 0
    {
        return Ok(());
    }
    NATIVE_BYTES.store(0, Relaxed);
    references::collect(thread)
}

fn uncount_native(thread: &Thread, _: Object, size_bytes: i64) -> Result<()> {
    check_size(thread, size_bytes)?;
    _ = NATIVE_BYTES.fetch_update(Relaxed, Relaxed, |bytes| Some((bytes - size_bytes).max(0)));
    Ok(())
}
