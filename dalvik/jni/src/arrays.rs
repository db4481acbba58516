//! Arrays and direct buffers.

use core::ptr;

use quoll_vm::class::elements_offset;
use quoll_vm::{Array, BootClass, BootField, BootMethod, Class, Object, Result, Thread, errors, runtime};

use crate::env::{Env, Handle};

/// The mode of a release that leaves the elements in use.
const COMMIT: i32 = 1;

const BUFFER: &str = "java/nio/Buffer";
static BUFFER_CLASS: BootClass = BootClass::new(BUFFER);
static ADDRESS: BootField<i64> = BootField::new(BUFFER, "address");
static CAPACITY: BootField<i32> = BootField::new(BUFFER, "capacity");
static IS_DIRECT: BootMethod = BootMethod::new(BUFFER, "isDirect", "()Z");
static NEW_BUFFER: BootMethod = BootMethod::new("java/nio/DirectByteBuffer", "<init>", "(JI)V");

unsafe fn array(thread: &Thread, handle: Handle, fits: impl Fn(&Class) -> bool) -> Result<Object> {
    let object = handle.object(thread)?;
    if !object.class().component.is_some_and(fits) {
        return Err(throw!(
            thread,
            errors::ILLEGAL_ARGUMENT,
            "A function of JNI for another type was given a {}",
            object.class()
        ));
    }
    Ok(object)
}

unsafe fn references(thread: &Thread, handle: Handle) -> Result<Array<Option<Object>>> {
    Ok(Array::from_object_unchecked(array(thread, handle, |class| !class.is_primitive())?))
}

fn element(array: Object, index: i32) -> *mut u8 {
    let shift = array.class().element_shift;
    array.at(elements_offset(shift) + ((index as u32) << shift))
}

pub unsafe extern "C" fn length(env: &Env, handle: Handle) -> i32 {
    env.enter(|thread| Ok(array(thread, handle, |_| true)?.array_length() as i32))
}

pub unsafe extern "C" fn new_of_objects(env: &Env, length: i32, class: Handle, initial: Handle) -> Handle {
    env.enter_for(|thread| {
        let new = Object::allocate_array(thread, class.class(thread)?.array_class(thread)?, length)?;
        if let Some((array, initial)) = Array::from_references(new).zip(initial.optional(thread)) {
            (0..array.len()).try_for_each(|index| array.set(thread, index, Some(initial)))?;
        }
        Ok(Some(new))
    })
}

pub unsafe extern "C" fn get_object(env: &Env, handle: Handle, index: i32) -> Handle {
    env.enter_for(|thread| {
        let array = references(thread, handle)?;
        array.get(index as usize).ok_or_else(|| thread.throw_index(array.array_length(), index))
    })
}

pub unsafe extern "C" fn set_object(env: &Env, handle: Handle, index: i32, value: Handle) {
    env.enter(|thread| references(thread, handle)?.set(thread, index as usize, value.optional(thread)));
}

pub unsafe extern "C" fn new<const SHORTY: u8>(env: &Env, length: i32) -> Handle {
    env.enter_for(|thread| Object::allocate_array(thread, runtime().primitive_array(SHORTY), length).map(Some))
}

/// For any primitive type, and for a critical section too.
pub unsafe extern "C" fn elements(env: &Env, handle: Handle, is_copy: Option<&mut bool>) -> usize {
    is_copy.into_iter().for_each(|is_copy| *is_copy = false);
    env.enter(|thread| Ok(element(array(thread, handle, Class::is_primitive)?.pin(thread), 0) as usize))
}

pub unsafe extern "C" fn release_elements(env: &Env, handle: Handle, _: usize, mode: i32) {
    if mode != COMMIT {
        env.enter(|thread| handle.object(thread).map(|array| array.unpin(thread)));
    }
}

pub unsafe extern "C" fn copy_region<const SHORTY: u8, const IS_SET: bool>(
    env: &Env,
    handle: Handle,
    start: i32,
    count: i32,
    buffer: *mut u8,
) {
    env.enter(|thread| {
        let array = array(thread, handle, |class| class.shorty() == SHORTY)?;
        let length = array.array_length() as i32;
        if (start | count) < 0 || count > length - start {
            return Err(throw!(
                thread,
                errors::ARRAY_INDEX,
                "{} offset={start} length={count} array.length={length}",
                array.class()
            ));
        }
        let (from, to) = if IS_SET { (buffer, element(array, start)) } else { (element(array, start), buffer) };
        if count > 0 {
            ptr::copy(from, to, (count as usize) << array.class().element_shift);
        }
        Ok(())
    });
}

pub unsafe extern "C" fn new_buffer(env: &Env, address: i64, capacity: i64) -> Handle {
    env.enter_for(|thread| match i32::try_from(capacity) {
        Ok(capacity @ 0..) => NEW_BUFFER.construct(thread, (address, capacity)).map(Some),
        _ => Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "A buffer cannot have a capacity of {capacity}")),
    })
}

/// The address and the capacity of a direct buffer.
unsafe fn direct(env: &Env, handle: Handle) -> Option<(i64, i32)> {
    env.enter(|thread| {
        let class = BUFFER_CLASS.get(thread)?;
        let Some(buffer) = handle.optional(thread).filter(|object| object.is_instance_of(class)) else {
            return Ok(None);
        };
        Ok(IS_DIRECT
            .call::<bool>(thread, (buffer,))?
            .then_some((ADDRESS.get(thread, buffer)?, CAPACITY.get(thread, buffer)?)))
    })
}

pub unsafe extern "C" fn buffer_address(env: &Env, handle: Handle) -> i64 {
    direct(env, handle).map_or(0, |(address, _)| address)
}

pub unsafe extern "C" fn buffer_capacity(env: &Env, handle: Handle) -> i64 {
    direct(env, handle).map_or(-1, |(_, capacity)| capacity.into())
}
