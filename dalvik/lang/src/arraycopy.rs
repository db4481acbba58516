//! `System.arraycopy`.

use quoll_vm::{Array, Class, Natives, Object, Result, Thread, Thrown, errors, native};

/// It replaces the overloads for each primitive type too, which leaves their `Unchecked` natives with no caller.
pub static SYSTEM: Natives = Natives::new("java/lang/System", &[native("arraycopy", arraycopy)]);

fn arraycopy(
    thread: &Thread,
    from: Option<Object>,
    start: i32,
    to: Option<Object>,
    place: i32,
    count: i32,
) -> Result<()> {
    let from = from.ok_or_else(|| throw!(thread, errors::NULL_POINTER, "src == null"))?;
    let to = to.ok_or_else(|| throw!(thread, errors::NULL_POINTER, "dst == null"))?;
    let component = |array: Object, role: &str| {
        let class = array.class();
        class.component.ok_or_else(|| throw!(thread, errors::ARRAY_STORE, "{role} of type {class} is not an array"))
    };
    let (from_type, to_type) = (component(from, "source")?, component(to, "destination")?);
    let (from_length, to_length) = (from.array_length() as i32, to.array_length() as i32);
    if (start | place | count) < 0 || start > from_length - count || place > to_length - count {
        return Err(throw_range(thread, [from_length, start, to_length, place, count]));
    }
    if from_type != to_type && !from_type.is_subtype_of(to_type) {
        return copy_checked(thread, from, start as usize, to, place as usize, count as usize);
    }
    // SAFETY: the ranges and the types were checked above.
    unsafe { Array::<i8>::copy_unchecked(thread, from, start as u32, to, place as u32, count as u32) };
    Ok(())
}

#[cold]
fn throw_range(thread: &Thread, [from_length, start, to_length, place, count]: [i32; 5]) -> Thrown {
    throw!(
        thread,
        errors::ARRAY_INDEX,
        "src.length={from_length} srcPos={start} dst.length={to_length} dstPos={place} length={count}"
    )
}

/// Copies up to the first element that the destination cannot hold.
#[inline(never)]
fn copy_checked(thread: &Thread, from: Object, start: usize, to: Object, place: usize, count: usize) -> Result<()> {
    let (from_class, to_class): (&Class, &Class) = (from.class(), to.class());
    let (Some(from), Some(to), Some(to_type)) =
        (Array::from_references(from), Array::from_references(to), to_class.component)
    else {
        return Err(throw!(thread, errors::ARRAY_STORE, "Incompatible types: src={from_class}, dst={to_class}"));
    };
    for index in 0..count {
        let element = from.get(start + index).flatten();
        if let Some(class) = element.map(Object::class).filter(|class| !class.is_subtype_of(to_type)) {
            let index = start + index;
            return Err(throw!(
                thread,
                errors::ARRAY_STORE,
                "source[{index}] of type {class} cannot be stored in destination array of type {to_class}"
            ));
        }
        to.set(thread, place + index, element)?;
        thread.mutator.poll();
    }
    Ok(())
}
