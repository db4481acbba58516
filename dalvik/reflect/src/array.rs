//! The natives of `java.lang.reflect.Array`.

use alloc::vec::Vec;

use quoll_vm::{Array, Class, Natives, Object, Result, Thread, errors, native};

use crate::Objects;

const MAX_DIMENSIONS: usize = 255;

pub static ARRAY: Natives = Natives::new(
    "java/lang/reflect/Array",
    &[native("createObjectArray", create_object_array), native("createMultiArray", create_multi_array)],
);

fn create_object_array(thread: &Thread, component: Object, length: i32) -> Result<Object> {
    Object::allocate_array(thread, array_class(thread, component, 1)?, length)
}

fn create_multi_array(thread: &Thread, element: Object, lengths: Array<i32>) -> Result<Object> {
    let class = array_class(thread, element, lengths.len())?;
    let lengths: Vec<_> = lengths.iter().collect();
    if let Some((index, length)) = lengths.iter().enumerate().find(|(_, length)| **length < 0) {
        return Err(throw!(thread, errors::NEGATIVE_ARRAY_SIZE, "Dimension {index}: {length}"));
    }
    create(thread, class, &lengths)
}

/// The class that has `dimensions` more than `element`.
fn array_class(thread: &Thread, element: Object, dimensions: usize) -> Result<&'static Class> {
    let element = Class::from_mirror(thread, element)?;
    let total = dimensions + element.descriptor.iter().take_while(|&&byte| byte == b'[').count();
    if dimensions == 0 || total > MAX_DIMENSIONS {
        return Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "Bad number of dimensions: {total}"));
    }
    (0..dimensions).try_fold(element, |class, _| class.array_class(thread))
}

fn create(thread: &Thread, class: &'static Class, lengths: &[i32]) -> Result<Object> {
    thread.check_stack()?;
    let array = Object::allocate_array(thread, class, lengths[0])?;
    if let (Some(rows), Some(row), [_, _, ..]) = (Objects::from_references(array), class.component, lengths) {
        for index in 0..rows.len() {
            rows.set(thread, index, Some(create(thread, row, &lengths[1..])?))?;
        }
    }
    Ok(array)
}
