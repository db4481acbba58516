//! What an op does the first time, when it fails, or if it is rare. All of it works on the top frame, at its saved op.

use alloc::string::String;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU64};

use quoll_dex::Instruction;
use smallvec::SmallVec;

use super::{CallSite, Op, Opcode};
use crate::class::elements_offset;
use crate::resolve::Dispatch;
use crate::stack::Frame;
use crate::{Array, Body, Class, Field, Method, Object, Result, Thread, Thrown, arena, errors, runtime};

/// The op that the top frame is at.
struct Place {
    body: &'static Body,
    op: &'static Op,
    registers: *mut u32,
}

impl Place {
    #[inline(always)]
    fn of(thread: &Thread) -> Self {
        let frame = thread.stack.top.get();
        // SAFETY: the interpreter calls this module with its own frame on top, and its op saved.
        unsafe {
            Self { body: (*frame).body.unwrap_unchecked(), op: &*(*frame).op, registers: Frame::registers(frame) }
        }
    }

    fn pc(&self) -> u32 {
        self.body.pc_of(self.op).expect("the op is the body's")
    }

    fn instruction(&self) -> Instruction<'static> {
        instruction_at(self.body, self.pc())
    }

    fn word(&self, register: u16) -> u32 {
        // SAFETY: the verifier has checked the instruction's registers.
        unsafe { self.registers.add(register.into()).read() }
    }

    fn object(&self, thread: &Thread, register: u16) -> Result<Object> {
        // SAFETY: the verifier has checked that the register holds a reference.
        unsafe { Object::from_raw(self.word(register)) }.ok_or_else(|| throw_null(thread))
    }
}

fn instruction_at(body: &Body, pc: u32) -> Instruction<'static> {
    let decoded = body.code.and_then(|(code, _)| quoll_dex::decode(code.units, pc).ok());
    decoded.expect("it was decoded before").0
}

#[cold]
#[inline(never)]
pub(super) fn throw_null(thread: &Thread) -> Thrown {
    let place = Place::of(thread);
    throw_null_at(thread, place.body, place.pc())
}

/// Throws the `NullPointerException` of the instruction at `pc`, which says what it was to do.
pub fn throw_null_at(thread: &Thread, body: &Body, pc: u32) -> Thrown {
    use Instruction as I;
    let pool = body.referrer().pool;
    let field = |index: u32| pool.fields[index as usize].get().map_or(String::new(), |field| alloc::format!("{field}"));
    let (class, on_null) = (errors::NULL_POINTER, "on a null object reference");
    match instruction_at(body, pc) {
        I::Invoke { kind, method, .. } => {
            let (kind, method) = (kind.name(), pool.describe_method(method));
            throw!(thread, class, "Attempt to invoke {kind} method '{method}' {on_null}")
        }
        I::InvokePolymorphic { method, .. } => {
            throw!(thread, class, "Attempt to invoke virtual method '{}' {on_null}", pool.describe_method(method))
        }
        I::InstanceGet { field: index, .. } => {
            throw!(thread, class, "Attempt to read from field '{}' {on_null}", field(index))
        }
        I::InstancePut { field: index, .. } => {
            throw!(thread, class, "Attempt to write to field '{}' {on_null}", field(index))
        }
        I::ArrayGet { .. } => throw!(thread, class, "Attempt to read from null array"),
        I::ArrayPut { .. } | I::FillArrayData { .. } => throw!(thread, class, "Attempt to write to null array"),
        I::ArrayLength { .. } => throw!(thread, class, "Attempt to get length of null array"),
        I::Throw { .. } => throw!(thread, class, "throw with null exception"),
        _ => throw!(thread, class, "Attempt to do a synchronize operation on a null object"),
    }
}

/// The object of a `ConstObject`.
#[cold]
#[inline(never)]
pub(super) fn constant(thread: &Thread) -> Result<u32> {
    let place = Place::of(thread);
    let (referrer, hooks) = (place.body.referrer(), &runtime().hooks);
    let object = match place.instruction() {
        Instruction::ConstString { string, .. } => *referrer.pool.string(thread, string)?,
        Instruction::ConstClass { ty, .. } => referrer.class(thread, ty)?.mirror(thread)?,
        Instruction::ConstMethodHandle { handle, .. } => (hooks.method_handle)(thread, referrer, handle)?.pin(thread),
        Instruction::ConstMethodType { proto, .. } => (hooks.method_type)(thread, referrer, proto)?.pin(thread),
        _ => unreachable!(),
    };
    Ok(place.op.cell.compare_exchange(0, object.raw(), Release, Acquire).err().unwrap_or(object.raw()))
}

/// The class that the op names. That of a `NewInstance` is initialised.
#[cold]
#[inline(never)]
pub(super) fn class(thread: &Thread) -> Result<&'static Class> {
    let place = Place::of(thread);
    let referrer = place.body.referrer();
    let class = match place.instruction() {
        Instruction::CheckCast { ty, .. } | Instruction::InstanceOf { ty, .. } | Instruction::NewArray { ty, .. } => {
            referrer.class(thread, ty)?
        }
        Instruction::NewInstance { ty, .. } => {
            let class = referrer.new_class(thread, ty)?;
            class.initialise(thread)?;
            if !class.is_initialised() {
                return Ok(class);
            }
            class
        }
        _ => unreachable!(),
    };
    place.op.cell.store(class.address(), Release);
    Ok(class)
}

/// Reads or writes a field that is not resolved yet, is volatile, or is static in a class that is being initialised.
#[inline(never)]
pub(super) fn field(thread: &Thread, is_static: bool, is_write: bool) -> Result<()> {
    let place = Place::of(thread);
    let [value, object, _] = place.op.registers;
    // SAFETY: `resolve_field` stored it, and the verifier has checked the registers against the field's class and type.
    unsafe {
        let known = (place.op.operand.load(Acquire) as usize as *const Field).as_ref();
        let field = known.map_or_else(|| resolve_field(thread, &place, is_static, is_write), Ok)?;
        let holder = if is_static { field.static_holder(thread)? } else { place.object(thread, object)? };
        if !field.is_volatile() && (!is_static || field.class().is_initialised()) {
            let is_address = is_static && place.op.opcode != Opcode::StaticPutObject;
            let cell = if is_address {
                holder.raw() + field.offset
            } else if is_static {
                holder.raw()
            } else {
                field.offset
            };
            place.op.cell.store(cell, Release);
        }
        let (register, is_wide) = (place.registers.add(value.into()), matches!(field.shorty(), b'J' | b'D'));
        match (is_write, is_wide) {
            (true, true) => field.set(thread, holder, register.cast::<u64>().read_unaligned()),
            (true, false) => field.set(thread, holder, register.read().into()),
            (false, true) => register.cast::<u64>().write_unaligned(field.get(thread, holder)),
            (false, false) => register.write(field.get(thread, holder) as u32),
        }
    }
    Ok(())
}

#[cold]
fn resolve_field(thread: &Thread, place: &Place, is_static: bool, is_write: bool) -> Result<&'static Field> {
    use Instruction as I;
    let (I::InstanceGet { field, .. }
    | I::InstancePut { field, .. }
    | I::StaticGet { field, .. }
    | I::StaticPut { field, .. }) = place.instruction()
    else {
        unreachable!()
    };
    let field = place.body.referrer().field(thread, field, is_static, is_write)?;
    place.op.operand.store(arena::address(field), Release);
    Ok(field)
}

/// What an `InvokeStatic` or an `InvokeDirect` runs.
#[cold]
#[inline(never)]
pub(super) fn exact_callee(thread: &Thread) -> Result<&'static Body> {
    let place = Place::of(thread);
    let referrer = place.body.referrer();
    let method = match place.instruction() {
        Instruction::Invoke { kind, method, .. } => referrer.method(thread, method, kind)?.0,
        Instruction::InvokeCustom { call_site, .. } => (runtime().hooks.link_call_site)(thread, referrer, call_site)?,
        _ => unreachable!(),
    };
    if method.is_static() {
        method.class().initialise(thread)?;
    } else {
        place.object(thread, place.op.first_argument())?;
    }
    let body = method.body(thread)?;
    if method.bound_body().is_some() && (!method.is_static() || method.class().is_initialised()) {
        place.op.cell.store(arena::address(body), Release);
    }
    Ok(body)
}

/// What an `InvokeVirtual` runs when its receiver is not of the first class that it met.
#[inline(never)]
pub(super) fn virtual_callee(thread: &Thread, op: &Op, receiver: Option<Object>) -> Result<&'static Body> {
    let site = op.call_site().map_or_else(|| link_call(thread), Ok)?;
    let class = receiver.ok_or_else(|| throw_null(thread))?.class();
    let second = site.seen[1].load(Acquire);
    if second as u32 == class.address() {
        // SAFETY: it was stored below.
        return Ok(unsafe { &*((second >> 32) as usize as *const Body) });
    }
    let method = if site.dispatch == Dispatch::Exact { site.method } else { class.select(thread, site.method)? };
    let body = method.body(thread)?;
    if second != 0 {
        site.has_seen_more.store(true, Relaxed);
    } else if method.bound_body().is_some() {
        let entry = u64::from(arena::address(body)) << 32 | u64::from(class.address());
        _ = site
            .seen
            .iter()
            .any(|seen| seen.compare_exchange(0, entry, Release, Relaxed).err().is_none_or(|other| other == entry));
    }
    Ok(body)
}

#[cold]
fn link_call(thread: &Thread) -> Result<&'static CallSite> {
    let place = Place::of(thread);
    let Instruction::Invoke { kind, method, .. } = place.instruction() else { unreachable!() };
    let (method, dispatch) = place.body.referrer().method(thread, method, kind)?;
    let site = new_call_site(method, dispatch);
    place.op.cell.store(arena::address(site), Release);
    Ok(site)
}

pub(super) fn new_call_site(method: &'static Method, dispatch: Dispatch) -> &'static CallSite {
    let seen = [const { AtomicU64::new(0) }; 2];
    arena::keep(CallSite { seen, has_seen_more: AtomicBool::new(false), method, dispatch })
}

/// Runs a `Rare` op, and returns its result.
#[inline(never)]
pub(super) fn rare(thread: &Thread) -> Result<u64> {
    let place = Place::of(thread);
    let referrer = place.body.referrer();
    if let Some(trap) = referrer.method.traps().iter().find(|trap| trap.pc == place.pc()) {
        let class = referrer.pool.class(thread, trap.ty)?;
        return Err(throw!(
            thread,
            errors::NO_CLASS_DEF_FOUND,
            "Class {class} was missing when this code was verified"
        ));
    }
    match place.instruction() {
        Instruction::FilledNewArray { ty, args } => {
            let class = referrer.class(thread, ty)?;
            if class.element_shift != 2 {
                return Err(throw!(
                    thread,
                    errors::INTERNAL,
                    "filled-new-array is only for int and references, not {class}"
                ));
            }
            place.op.cell.store(class.address(), Release);
            let array = Object::allocate_array(thread, class, args.len() as i32)?;
            for (index, word) in args.iter().map(|register| place.word(register)).enumerate() {
                match Array::from_references(array) {
                    // SAFETY: the verifier has checked that the register holds a reference.
                    Some(array) => array.set(thread, index, unsafe { Object::from_raw(word) })?,
                    // SAFETY: the elements are primitive, and have four bytes.
                    None => unsafe { Array::from_object_unchecked(array) }.set(thread, index, word as i32)?,
                }
            }
            Ok(array.raw().into())
        }
        Instruction::FillArrayData { array, data } => {
            let array = place.object(thread, array)?;
            let (length, count) = (array.array_length(), data.count);
            if count > length {
                return Err(throw!(
                    thread,
                    errors::ARRAY_INDEX,
                    "failed FILL_ARRAY_DATA; length={length}, index={count}"
                ));
            }
            let elements = array.at::<u8>(elements_offset(array.class().element_shift));
            // SAFETY: the verifier has checked that the array is primitive, with elements of the data's size.
            unsafe { elements.copy_from_nonoverlapping(data.bytes().as_ptr(), data.bytes().len()) };
            Ok(0)
        }
        Instruction::InvokePolymorphic { method, proto, args } => {
            place.object(thread, args.get(0))?;
            let words: SmallVec<[u32; 16]> = args.iter().map(|register| place.word(register)).collect();
            // SAFETY: the verifier has checked the registers against the prototype, and they keep their objects alive.
            unsafe { (runtime().hooks.invoke_polymorphic)(thread, referrer, method, proto, &words) }
        }
        _ => unreachable!(),
    }
}
