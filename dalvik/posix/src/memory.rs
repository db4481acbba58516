//! `libcore.io.Memory`: reads, writes and copies by address, with or without a swap of each element's bytes.

use core::ptr;

use quoll_vm::{Array, BootField, Class, Natives, Object, Primitive, Result, Thread, errors, native, throw};

pub static MEMORY: Natives = Natives::new(
    "libcore/io/Memory",
    &[
        native("peekByte", peek::<i8>),
        native("peekShortNative", peek::<i16>),
        native("peekIntNative", peek::<i32>),
        native("peekLongNative", peek::<i64>),
        native("pokeByte", poke::<i8>),
        native("pokeShortNative", poke::<i16>),
        native("pokeIntNative", poke::<i32>),
        native("pokeLongNative", poke::<i64>),
        native("peekByteArray", peek_bytes),
        native("peekCharArray", peek_array::<u16>),
        native("peekShortArray", peek_array::<i16>),
        native("peekIntArray", peek_array::<i32>),
        native("peekLongArray", peek_array::<i64>),
        native("peekFloatArray", peek_array::<f32>),
        native("peekDoubleArray", peek_array::<f64>),
        native("pokeByteArray", poke_bytes),
        native("pokeCharArray", poke_array::<u16>),
        native("pokeShortArray", poke_array::<i16>),
        native("pokeIntArray", poke_array::<i32>),
        native("pokeLongArray", poke_array::<i64>),
        native("pokeFloatArray", poke_array::<f32>),
        native("pokeDoubleArray", poke_array::<f64>),
        native("unsafeBulkGet", bulk_get),
        native("unsafeBulkPut", bulk_put),
        native("memmove", move_bytes),
    ],
);

/// A longer copy is made outside, so that it does not hold up the collector.
const LONG_COPY_BYTES: usize = 16 << 10;

static BUFFER_ADDRESS: BootField<i64> = BootField::new("java/nio/Buffer", "address");

fn is_primitive_array(object: Object) -> bool {
    object.class().component.is_some_and(Class::is_primitive)
}

/// Where the contents of a primitive array or of a direct buffer begin.
pub fn start(thread: &Thread, holder: Object) -> Result<*mut u8> {
    if is_primitive_array(holder) {
        let is_wide = holder.class().element_shift == 3;
        return Ok(holder.at(if is_wide { Array::<i64>::ELEMENTS_OFFSET } else { Array::<i8>::ELEMENTS_OFFSET }));
    }
    match BUFFER_ADDRESS.get(thread, holder)? {
        0 => Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "not a direct buffer")),
        address => Ok(address as *mut u8),
    }
}

/// The address of a part of those contents, in bytes. An array's bounds are checked.
pub fn range(thread: &Thread, holder: Object, offset: i64, count: i64) -> Result<*mut u8> {
    let start = start(thread, holder)?;
    let length = match is_primitive_array(holder) {
        true => i64::from(holder.array_length()) << holder.class().element_shift,
        false => i64::MAX,
    };
    if offset < 0 || count < 0 || count > length - offset {
        return Err(throw!(thread, errors::ARRAY_INDEX, "length={length}; regionStart={offset}; regionLength={count}"));
    }
    Ok(start.wrapping_add(offset as usize))
}

/// Copies `bytes`, and reverses each `swap_bytes` of them.
///
/// # Safety
///
/// Both ranges must be valid, and hold no references.
unsafe fn copy(thread: &Thread, from: *const u8, to: *mut u8, bytes: usize, swap_bytes: usize) {
    fn reverse<const N: usize>(bytes: &mut [u8]) {
        bytes.as_chunks_mut::<N>().0.iter_mut().for_each(|element| element.reverse());
    }
    let work = || {
        // SAFETY: the caller's promise.
        let copied = unsafe {
            ptr::copy(from, to, bytes);
            core::slice::from_raw_parts_mut(to, bytes)
        };
        match swap_bytes {
            2 => reverse::<2>(copied),
            4 => reverse::<4>(copied),
            8 => reverse::<8>(copied),
            _ => {}
        }
    };
    match bytes {
        0 => {}
        1..LONG_COPY_BYTES => work(),
        _ => thread.outside(work),
    }
    // The two may be all that is left of their arrays.
    core::hint::black_box((from, to));
}

fn peek<T: Primitive>(_: &Thread, address: i64) -> Result<T> {
    // SAFETY: the class library vouches for the address.
    Ok(unsafe { (address as *const T).read_unaligned() })
}

fn poke<T: Primitive>(_: &Thread, address: i64, value: T) -> Result<()> {
    // SAFETY: the class library vouches for the address.
    unsafe { (address as *mut T).write_unaligned(value) };
    Ok(())
}

fn peek_array<T: Primitive>(
    thread: &Thread,
    from: i64,
    to: Array<T>,
    start: i32,
    count: i32,
    swap: bool,
) -> Result<()> {
    let (to, swap_bytes) = (to.range(thread, start, count)?, usize::from(swap) * size_of::<T>());
    // SAFETY: the class library vouches for the address.
    unsafe { copy(thread, from as *const u8, to.as_mut_ptr().cast(), size_of_val(to), swap_bytes) };
    Ok(())
}

fn poke_array<T: Primitive>(
    thread: &Thread,
    to: i64,
    from: Array<T>,
    start: i32,
    count: i32,
    swap: bool,
) -> Result<()> {
    let (from, swap_bytes) = (from.range(thread, start, count)?, usize::from(swap) * size_of::<T>());
    // SAFETY: the class library vouches for the address.
    unsafe { copy(thread, from.as_ptr().cast(), to as *mut u8, size_of_val(from), swap_bytes) };
    Ok(())
}

fn peek_bytes(thread: &Thread, from: i64, to: Array<i8>, start: i32, count: i32) -> Result<()> {
    peek_array(thread, from, to, start, count, false)
}

fn poke_bytes(thread: &Thread, to: i64, from: Array<i8>, start: i32, count: i32) -> Result<()> {
    poke_array(thread, to, from, start, count, false)
}

/// Each end of the copy is an object, and an offset in bytes.
fn copy_between(thread: &Thread, from: (Object, i64), to: (Object, i64), bytes: i64, swap_bytes: i32) -> Result<()> {
    let (from, to) = (range(thread, from.0, from.1, bytes)?, range(thread, to.0, to.1, bytes)?);
    // SAFETY: an array's bounds have been checked, and the class library vouches for a buffer's.
    unsafe { copy(thread, from, to, bytes as usize, swap_bytes as usize) };
    Ok(())
}

#[allow(clippy::too_many_arguments, reason = "libcore declares it")]
fn bulk_get(
    thread: &Thread,
    to: Object,
    index: i32,
    bytes: i32,
    from: Object,
    offset: i32,
    size: i32,
    swap: bool,
) -> Result<()> {
    let place = i64::from(index) * i64::from(size);
    copy_between(thread, (from, offset.into()), (to, place), bytes.into(), i32::from(swap) * size)
}

#[allow(clippy::too_many_arguments, reason = "libcore declares it")]
fn bulk_put(
    thread: &Thread,
    to: Object,
    offset: i32,
    bytes: i32,
    from: Object,
    index: i32,
    size: i32,
    swap: bool,
) -> Result<()> {
    let place = i64::from(index) * i64::from(size);
    copy_between(thread, (from, place), (to, offset.into()), bytes.into(), i32::from(swap) * size)
}

fn move_bytes(thread: &Thread, to: Object, place: i32, from: Object, offset: i32, bytes: i64) -> Result<()> {
    copy_between(thread, (from, offset.into()), (to, place.into()), bytes, 0)
}
