//! `sun.misc.Unsafe`'s access to memory outside the heap. The program vouches for every address.

use core::ptr;

use quoll_os::memory::{free, malloc};
use quoll_vm::class::elements_offset;
use quoll_vm::{Class, Natives, Object, Primitive, Result, Thread, errors, native};

pub static UNSAFE: Natives = Natives::new(
    "sun/misc/Unsafe",
    &[
        native("addressSize", |_: &Thread, _: Object| Ok(size_of::<usize>() as i32)),
        native("pageSize", |_: &Thread, _: Object| Ok(quoll_os::memory::PAGE_BYTES as i32)),
        native("allocateMemory", allocate),
        native("freeMemory", release),
        native("setMemory", fill),
        native("copyMemory", copy),
        native(
            "copyMemoryFromPrimitiveArray",
            |thread: &Thread, this: Object, from: Object, offset: i64, to: i64, size_bytes: i64| {
                copy(thread, this, element_address(thread, from, offset, size_bytes)?, to, size_bytes)
            },
        ),
        native(
            "copyMemoryToPrimitiveArray",
            |thread: &Thread, this: Object, from: i64, to: Object, offset: i64, size_bytes: i64| {
                copy(thread, this, from, element_address(thread, to, offset, size_bytes)?, size_bytes)
            },
        ),
        native("getByte", get::<i8>),
        native("getChar", get::<u16>),
        native("getShort", get::<i16>),
        native("getInt", get::<i32>),
        native("getLong", get::<i64>),
        native("getFloat", get::<f32>),
        native("getDouble", get::<f64>),
        native("putByte", put::<i8>),
        native("putChar", put::<u16>),
        native("putShort", put::<i16>),
        native("putInt", put::<i32>),
        native("putLong", put::<i64>),
        native("putFloat", put::<f32>),
        native("putDouble", put::<f64>),
    ],
);

fn size(thread: &Thread, size_bytes: i64) -> Result<usize> {
    usize::try_from(size_bytes).map_err(|_| throw!(thread, errors::ILLEGAL_ARGUMENT, "wrong number of bytes"))
}

fn allocate(thread: &Thread, _: Object, size_bytes: i64) -> Result<i64> {
    match malloc(size(thread, size_bytes)?.max(1)) {
        0 => Err(throw!(thread, errors::OUT_OF_MEMORY, "native alloc")),
        address => Ok(address as i64),
    }
}

fn release(_: &Thread, _: Object, address: i64) -> Result<()> {
    // SAFETY: see the head of this file.
    unsafe { free(address as usize) };
    Ok(())
}

fn fill(thread: &Thread, _: Object, address: i64, size_bytes: i64, value: i8) -> Result<()> {
    // SAFETY: see the head of this file.
    unsafe { ptr::write_bytes(address as *mut u8, value as u8, size(thread, size_bytes)?) };
    Ok(())
}

fn copy(thread: &Thread, _: Object, from: i64, to: i64, size_bytes: i64) -> Result<()> {
    // SAFETY: see the head of this file.
    unsafe { ptr::copy(from as *const u8, to as *mut u8, size(thread, size_bytes)?) };
    Ok(())
}

/// The address of the bytes that are `offset` into the elements of a primitive array.
fn element_address(thread: &Thread, array: Object, offset: i64, size_bytes: i64) -> Result<i64> {
    let class = array.class();
    let end = size(thread, offset)? + size(thread, size_bytes)?;
    if !class.component.is_some_and(Class::is_primitive) || end > (array.array_length() as usize) << class.element_shift
    {
        return Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "not a primitive array with those bytes"));
    }
    Ok(array.at::<u8>(elements_offset(class.element_shift)) as i64 + offset)
}

fn get<T: Primitive>(_: &Thread, _: Object, address: i64) -> Result<T> {
    // SAFETY: see the head of this file.
    Ok(unsafe { (address as *const T).read_unaligned() })
}

fn put<T: Primitive>(_: &Thread, _: Object, address: i64, value: T) -> Result<()> {
    // SAFETY: see the head of this file.
    unsafe { (address as *mut T).write_unaligned(value) };
    Ok(())
}
