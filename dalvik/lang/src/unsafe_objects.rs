//! `sun.misc.Unsafe`'s access to fields and elements. As on any Java runtime, a wrong offset corrupts memory.

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU32, AtomicU64, fence};

use quoll_vm::class::elements_offset;
use quoll_vm::names::size_shift;
use quoll_vm::{Class, Natives, Object, Result, Stored, Thread, errors, native};

type Reference = Option<Object>;

pub static ATOMIC_LONG: Natives =
    Natives::new("java/util/concurrent/atomic/AtomicLong", &[native("VMSupportsCS8", |_: &Thread| Ok(true))]);

pub static UNSAFE: Natives = Natives::new(
    "sun/misc/Unsafe",
    &[
        native("allocateInstance", allocate_instance),
        native("getArrayBaseOffsetForComponentType", |thread: &Thread, class: Object| {
            Ok(elements_offset(shift(thread, class)?) as i32)
        }),
        native("getArrayIndexScaleForComponentType", |thread: &Thread, class: Object| {
            Ok(1_i32 << shift(thread, class)?)
        }),
        native("compareAndSwapInt", compare_and_swap::<i32>),
        native("compareAndSwapLong", compare_and_swap::<i64>),
        native("compareAndSwapObject", compare_and_swap::<Reference>),
        native("getIntVolatile", get_volatile::<i32>),
        native("getLongVolatile", get_volatile::<i64>),
        native("getObjectVolatile", get_volatile::<Reference>),
        native("putIntVolatile", put_volatile::<i32>),
        native("putLongVolatile", put_volatile::<i64>),
        native("putObjectVolatile", put_volatile::<Reference>),
        native("putOrderedInt", put_volatile::<i32>),
        native("putOrderedLong", put_volatile::<i64>),
        native("putOrderedObject", put_volatile::<Reference>),
        native("getBoolean", |thread: &Thread, this: Object, object: Object, offset: i64| {
            Ok(get::<i8>(thread, this, object, offset)? != 0)
        }),
        native("getByte", get::<i8>),
        native("getChar", get::<u16>),
        native("getShort", get::<i16>),
        native("getInt", get::<i32>),
        native("getLong", get::<i64>),
        native("getFloat", get::<f32>),
        native("getDouble", get::<f64>),
        native("getObject", get::<Reference>),
        native("putBoolean", put::<bool>),
        native("putByte", put::<i8>),
        native("putChar", put::<u16>),
        native("putShort", put::<i16>),
        native("putInt", put::<i32>),
        native("putLong", put::<i64>),
        native("putFloat", put::<f32>),
        native("putDouble", put::<f64>),
        native("putObject", put::<Reference>),
        native("loadFence", full_fence),
        native("storeFence", full_fence),
        native("fullFence", full_fence),
    ],
);

fn full_fence(_: &Thread, _: Object) -> Result<()> {
    fence(SeqCst);
    Ok(())
}

fn shift(thread: &Thread, component: Object) -> Result<u32> {
    Ok(size_shift(Class::from_mirror(thread, component)?.shorty()))
}

fn allocate_instance(thread: &Thread, _: Object, class: Object) -> Result<Object> {
    match Class::from_mirror(thread, class)? {
        class if class == quoll_vm::runtime().class => Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "{class}")),
        class if class.is_instantiable() => Object::allocate(thread, class),
        class => Err(throw!(thread, "java/lang/InstantiationException", "Can't allocate an instance of {class}")),
    }
}

fn get<T: Stored>(_: &Thread, _: Object, object: Object, offset: i64) -> Result<T> {
    // SAFETY: the program vouches for the offset. In an array of bytes it need not be aligned.
    Ok(unsafe { object.at::<T>(offset as u32).read_unaligned() })
}

fn put<T: Stored>(thread: &Thread, _: Object, object: Object, offset: i64, value: T) -> Result<()> {
    // SAFETY: as for `get`.
    unsafe {
        before_write(thread, object, offset, value);
        object.at::<T>(offset as u32).write_unaligned(value);
    }
    Ok(())
}

unsafe fn before_write<T: Stored>(thread: &Thread, object: Object, offset: i64, value: T) {
    if T::SHORTY == b'L' {
        // SAFETY: the program vouches for the offset, and the bits are a reference's.
        unsafe {
            thread.mutator.before_write(object.0, offset as u32, quoll_heap::Ref::from_raw(value.to_bits() as u32))
        };
    }
}

fn get_volatile<T: Stored>(thread: &Thread, _: Object, object: Object, offset: i64) -> Result<T> {
    // SAFETY: the program vouches for the offset.
    unsafe {
        let bits = match T::WORDS {
            1 => AtomicU32::from_ptr(object.at(offset as u32)).load(SeqCst).into(),
            _ => AtomicU64::from_ptr(object.at(offset as u32)).load(SeqCst),
        };
        T::from_bits(thread, bits)
    }
}

fn put_volatile<T: Stored>(thread: &Thread, _: Object, object: Object, offset: i64, value: T) -> Result<()> {
    // SAFETY: the program vouches for the offset.
    unsafe {
        before_write(thread, object, offset, value);
        match T::WORDS {
            1 => AtomicU32::from_ptr(object.at(offset as u32)).store(value.to_bits() as u32, SeqCst),
            _ => AtomicU64::from_ptr(object.at(offset as u32)).store(value.to_bits(), SeqCst),
        }
    }
    Ok(())
}

fn compare_and_swap<T: Stored>(
    thread: &Thread,
    _: Object,
    object: Object,
    offset: i64,
    old: T,
    new: T,
) -> Result<bool> {
    let (offset_bytes, old_bits, new_bits) = (offset as u32, old.to_bits(), new.to_bits());
    // SAFETY: the program vouches for the offset.
    Ok(unsafe {
        before_write(thread, object, offset, new);
        match T::WORDS {
            1 => AtomicU32::from_ptr(object.at(offset_bytes))
                .compare_exchange(old_bits as u32, new_bits as u32, SeqCst, SeqCst)
                .is_ok(),
            _ => AtomicU64::from_ptr(object.at(offset_bytes))
                .compare_exchange(old_bits, new_bits, SeqCst, SeqCst)
                .is_ok(),
        }
    })
}
