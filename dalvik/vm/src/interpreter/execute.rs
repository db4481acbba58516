//! The interpreter's loop. Calls between interpreted methods stay in it, and use none of the thread's own stack.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::fence;

use super::op::RANGE;
use super::{CallSite, Op, Opcode, slow, unwind};
use crate::class::elements_offset;
use crate::stack::Frame;
use crate::{Body, Class, Field, Object, Result, Stored, Thread, Thrown, jit, monitor};

/// Runs the top frame from its saved op, and then its callers, until `entry` returns. That frame is left on the stack. If
/// `is_throwing`, the op has just thrown the pending exception.
///
/// # Safety
///
/// The frames from `entry` up must be of verified code, with registers that hold what the verifier expects at their ops.
pub unsafe fn execute(thread: &Thread, entry: *mut Frame, mut is_throwing: bool) -> Result<u64> {
    loop {
        // SAFETY: the caller's promise, which holds again at a handler.
        unsafe {
            let mut result = 0;
            if is_throwing {
                let (handler, exception) = unwind::unwind(thread, entry).ok_or(Thrown)?;
                (*thread.stack.top.get()).op = handler;
                result = exception.raw().into();
            }
            match run(thread, entry, result) {
                Ok(result) => return Ok(result),
                Err(Thrown) => is_throwing = true,
            }
        }
    }
}

/// Gives -1, 0 or 1, and `unordered` if either is a NaN.
#[inline(always)]
fn compare<T: PartialOrd>(a: T, b: T, unordered: i32) -> i32 {
    a.partial_cmp(&b).map_or(unordered, |order| order as i32)
}

#[inline(always)]
pub(super) unsafe fn copy_arguments(op: &Op, registers: *const u32, to: *mut u32) {
    // SAFETY: the verifier has checked that the call passes as many words as the callee takes.
    unsafe {
        if op.registers[2] == RANGE {
            return to.copy_from_nonoverlapping(registers.add(op.registers[0].into()), op.count.into());
        }
        let list = op.registers.as_ptr().cast::<u8>();
        for index in 0..5 {
            if index >= usize::from(op.count) {
                break;
            }
            to.add(index).write(registers.add(list.add(index).read().into()).read());
        }
    }
}

// These three are out of line so that `run` never holds a reference across a call. It would stay in a register that calls
// preserve, where the collector finds it long after the program has dropped it.

#[inline(never)]
unsafe fn store(thread: &Thread, object: Object, offset: u32, value: Option<Object>) {
    // SAFETY: the caller names a field that can hold the value.
    unsafe { value.store(thread, object, offset) }
}

#[inline(never)]
unsafe fn store_element(thread: &Thread, array: Object, offset: u32, value: Option<Object>) -> Result<()> {
    value.map_or(Ok(()), |value| array.check_element(thread, value))?;
    // SAFETY: the caller names an element, which has been found able to hold the value.
    unsafe { value.store(thread, array, offset) };
    Ok(())
}

#[inline(never)]
fn allocate(thread: &Thread, class: &'static Class) -> Result<Object> {
    Object::allocate_ready(thread, class)
}

/// Runs until `entry` returns or anything throws. The op that threw is saved in the top frame.
#[inline(never)]
#[rustfmt::skip]
pub(super) unsafe fn run(thread: &Thread, entry: *mut Frame, mut result: u64) -> Result<u64> {
    use Opcode::*;
    // SAFETY: the promise of `execute`'s caller covers each register, and the type of each object that one holds. Each cell
    // holds what `slow` put there for that opcode.
    unsafe {
        let mut registers = Frame::registers(thread.stack.top.get());
        macro_rules! frame { () => { registers.cast::<Frame>().sub(1) }; }
        let mut op = &*(*frame!()).op;

        macro_rules! place { ($n:literal) => { registers.add(op.registers[$n].into()) }; }
        macro_rules! get { ($type:ty, $n:literal) => { place!($n).cast::<$type>().read_unaligned() }; }
        macro_rules! set { ($type:ty, $value:expr) => {{
            let value: $type = $value;
            place!(0).cast::<$type>().write_unaligned(value);
        }}; }
        // Whatever can throw, or can reach a safepoint, goes through this.
        macro_rules! saved { ($call:expr) => {{ (*frame!()).op = op; $call }}; }
        macro_rules! object { ($n:literal) => {
            match get!(Option<Object>, $n) { Some(object) => object, None => return Err(saved!(slow::throw_null(thread))) }
        }; }
        macro_rules! literal { () => { op.operand.load(Relaxed) as i32 }; }
        macro_rules! class { () => { match op.resolved::<Class>() { Some(class) => class, None => saved!(slow::class(thread))? } }; }
        macro_rules! leave { () => {{
            if frame!() == entry {
                return Ok(result);
            }
            registers = Frame::registers((*frame!()).caller);
            thread.set_top(frame!());
            op = &*(*frame!()).op;
        }}; }
        macro_rules! jump { ($distance:expr) => {{
            let distance: i32 = $distance;
            op = &*core::ptr::from_ref(op).byte_offset(distance as isize);
            if distance <= 0 {
                saved!(thread.mutator.poll());
                let body = (*frame!()).body.unwrap_unchecked();
                if body.count_down() {
                    match jit::loop_became_hot(thread, body) {
                        jit::Outcome::Returned(value) => { result = value; leave!(); op = &*core::ptr::from_ref(op).add(1) }
                        jit::Outcome::Interpret => { registers = Frame::registers(thread.stack.top.get()); op = &*(*frame!()).op }
                        jit::Outcome::Threw => return Err(Thrown),
                    }
                }
            }
            continue;
        }}; }
        macro_rules! branch { ($condition:expr) => { if $condition { jump!(literal!()) } }; }
        macro_rules! call { ($callee:expr) => {{
            (*frame!()).op = op;
            let body: &'static Body = $callee;
            result = 0;
            let (callee, arguments) = thread.push_frame(frame!(), body)?;
            copy_arguments(op, registers, arguments);
            if let Some(run) = body.run() {
                let returned = run(thread, arguments);
                thread.set_top(frame!());
                result = returned?;
            } else {
                (registers, op) = (Frame::registers(callee), &*body.ops.as_ptr());
                thread.mutator.poll();
                if body.count_down() {
                    jit::method_became_hot(thread, body);
                }
                continue;
            }
        }}; }
        macro_rules! receiver { () => { registers.add(op.first_argument().into()).cast::<Option<Object>>().read() }; }
        macro_rules! element { ($type:ty) => {{
            let (array, index) = (object!(1), get!(u32, 2));
            if index >= array.array_length() {
                return Err(saved!(thread.throw_index(array.array_length(), index as i32)));
            }
            array.at::<$type>(const { elements_offset(size_of::<$type>().ilog2()) }).add(index as usize)
        }}; }
        macro_rules! instance { ($type:ty, $is_write:literal, |$field:ident| $access:expr) => {
            match (op.cell.load(Relaxed), get!(Option<Object>, 1)) {
                (offset @ 1.., Some(object)) => { let $field = object.at::<$type>(offset); $access }
                _ => saved!(slow::field(thread, false, $is_write))?,
            }
        }; }
        macro_rules! class_wide { ($type:ty, $is_write:literal, |$field:ident| $access:expr) => {
            match op.cell.load(Acquire) {
                0 => saved!(slow::field(thread, true, $is_write))?,
                address => { let $field = address as usize as *mut $type; $access }
            }
        }; }
        macro_rules! unary { ($from:ty, $to:ty, |$a:ident| $value:expr) => {{ let $a = get!($from, 1); set!($to, $value) }}; }
        macro_rules! binary { ($type:ty, $second:expr, |$a:ident, $b:ident| $value:expr) => {{
            let ($a, $b) = (get!($type, 1), $second);
            set!($type, $value)
        }}; }
        macro_rules! divisor { ($value:expr) => {
            match $value { 0 => return Err(saved!(thread.throw_division_by_zero())), divisor => divisor }
        }; }
        macro_rules! then { ($first:expr, $second:expr) => {{ $first; op = &*core::ptr::from_ref(op).add(1); $second }}; }
        macro_rules! constant {
            (i32) => { set!(i32, literal!()) };
            (u64) => { set!(u64, u64::from(op.cell.load(Relaxed)) << 32 | u64::from(op.operand.load(Relaxed))) };
        }
        // The op's count has a bit for each of -1, 0 and 1 that takes the branch.
        macro_rules! compare_and_branch { ($type:ty, $unordered:literal) => {{
            let (order, taken) = (compare(get!($type, 1), get!($type, 2), $unordered), op.count);
            then!(set!(i32, order), branch!(taken >> (order + 1) & 1 != 0))
        }}; }
        macro_rules! cases { () => {
            core::slice::from_raw_parts(op.cell.load(Relaxed) as usize as *const [i32; 2], literal!() as usize)
        }; }

        loop {
            match op.opcode {
                Nop => {}
                Move => set!(u32, get!(u32, 1)),
                MoveWide => set!(u64, get!(u64, 1)),
                MoveResult => set!(u32, core::mem::take(&mut result) as u32),
                MoveResultWide => set!(u64, result),
                ReturnVoid => leave!(),
                // Another thread must see the final fields, however it gets the object.
                ReturnFromConstructor => { fence(Release); leave!() }
                Return => { result = get!(u32, 0).into(); leave!() }
                ReturnWide => { result = get!(u64, 0); leave!() }
                Const => constant!(i32),
                ConstWide => constant!(u64),
                ConstObject => set!(u32, match op.cell.load(Acquire) { 0 => saved!(slow::constant(thread))?, known => known }),
                MonitorEnter => saved!(monitor::enter(thread, object!(0))),
                MonitorExit => saved!(monitor::exit(thread, object!(0)))?,
                CheckCast => {
                    let class = class!();
                    if let Some(found) = get!(Option<Object>, 0).map(Object::class).filter(|found| !found.is_subtype_of(class)) {
                        return Err(saved!(thread.throw_cast(found, class)));
                    }
                }
                InstanceOf => {
                    let class = class!();
                    set!(u32, get!(Option<Object>, 1).is_some_and(|object| object.is_instance_of(class)).into());
                }
                ArrayLength => set!(u32, object!(1).array_length()),
                NewInstance => set!(Object, saved!(allocate(thread, class!()))?),
                NewArray => set!(Object, saved!(Object::allocate_array(thread, class!(), get!(i32, 1)))?),
                Throw => return Err(saved!(thread.throw(object!(0)))),
                Rare => result = saved!(slow::rare(thread))?,

                Goto => jump!(literal!()),
                PackedSwitch => {
                    let cases = cases!();
                    if let Some(case) = cases.get(get!(i32, 0).wrapping_sub(cases.get_unchecked(0)[0]) as u32 as usize) {
                        jump!(case[1]);
                    }
                }
                SparseSwitch => {
                    let cases = cases!();
                    if let Ok(index) = cases.binary_search_by_key(&get!(i32, 0), |case| case[0]) {
                        jump!(cases[index][1]);
                    }
                }
                IfEq => branch!(get!(i32, 0) == get!(i32, 1)),
                IfNe => branch!(get!(i32, 0) != get!(i32, 1)),
                IfLt => branch!(get!(i32, 0) < get!(i32, 1)),
                IfGe => branch!(get!(i32, 0) >= get!(i32, 1)),
                IfGt => branch!(get!(i32, 0) > get!(i32, 1)),
                IfLe => branch!(get!(i32, 0) <= get!(i32, 1)),
                IfEqZero => branch!(get!(i32, 0) == 0),
                IfNeZero => branch!(get!(i32, 0) != 0),
                IfLtZero => branch!(get!(i32, 0) < 0),
                IfGeZero => branch!(get!(i32, 0) >= 0),
                IfGtZero => branch!(get!(i32, 0) > 0),
                IfLeZero => branch!(get!(i32, 0) <= 0),

                InvokeStatic => call!(match op.resolved() { Some(body) => body, None => slow::exact_callee(thread)? }),
                InvokeDirect => call!(match (op.resolved(), receiver!()) {
                    (Some(body), Some(_)) => body,
                    _ => slow::exact_callee(thread)?,
                }),
                InvokeVirtual => call!({
                    let (receiver, first) = (receiver!(), op.resolved::<CallSite>().map_or(0, |site| site.seen[0].load(Acquire)));
                    match receiver {
                        Some(object) if object.class().address() == first as u32 => &*((first >> 32) as usize as *const Body),
                        _ => slow::virtual_callee(thread, op, receiver)?,
                    }
                }),

                ArrayGetWord => set!(u32, *element!(u32)),
                ArrayGetWide => set!(u64, *element!(u64)),
                ArrayGetBoolean => set!(u32, (*element!(u8)).into()),
                ArrayGetByte => set!(i32, (*element!(i8)).into()),
                ArrayGetChar => set!(u32, (*element!(u16)).into()),
                ArrayGetShort => set!(i32, (*element!(i16)).into()),
                ArrayPutWord => *element!(u32) = get!(u32, 0),
                ArrayPutWide => *element!(u64) = get!(u64, 0),
                ArrayPutByte => *element!(u8) = get!(u8, 0),
                ArrayPutShort => *element!(u16) = get!(u16, 0),
                ArrayPutObject => {
                    let (slot, array, value) = (element!(u32), object!(1), get!(Option<Object>, 0));
                    saved!(store_element(thread, array, slot as usize as u32 - array.raw(), value))?;
                }

                InstanceGetWord => instance!(u32, false, |field| set!(u32, *field)),
                InstanceGetWide => instance!(u64, false, |field| set!(u64, *field)),
                InstanceGetBoolean => instance!(u8, false, |field| set!(u32, (*field).into())),
                InstanceGetByte => instance!(i8, false, |field| set!(i32, (*field).into())),
                InstanceGetChar => instance!(u16, false, |field| set!(u32, (*field).into())),
                InstanceGetShort => instance!(i16, false, |field| set!(i32, (*field).into())),
                InstancePutWord => instance!(u32, true, |field| *field = get!(u32, 0)),
                InstancePutWide => instance!(u64, true, |field| *field = get!(u64, 0)),
                InstancePutByte => instance!(u8, true, |field| *field = get!(u8, 0)),
                InstancePutShort => instance!(u16, true, |field| *field = get!(u16, 0)),
                InstancePutObject => match (op.cell.load(Relaxed), get!(Option<Object>, 1)) {
                    (offset @ 1.., Some(object)) => store(thread, object, offset, get!(Option<Object>, 0)),
                    _ => saved!(slow::field(thread, false, true))?,
                },

                StaticGetWord => class_wide!(u32, false, |field| set!(u32, *field)),
                StaticGetWide => class_wide!(u64, false, |field| set!(u64, *field)),
                StaticGetBoolean => class_wide!(u8, false, |field| set!(u32, (*field).into())),
                StaticGetByte => class_wide!(i8, false, |field| set!(i32, (*field).into())),
                StaticGetChar => class_wide!(u16, false, |field| set!(u32, (*field).into())),
                StaticGetShort => class_wide!(i16, false, |field| set!(i32, (*field).into())),
                StaticPutWord => class_wide!(u32, true, |field| *field = get!(u32, 0)),
                StaticPutWide => class_wide!(u64, true, |field| *field = get!(u64, 0)),
                StaticPutByte => class_wide!(u8, true, |field| *field = get!(u8, 0)),
                StaticPutShort => class_wide!(u16, true, |field| *field = get!(u16, 0)),
                // The barrier needs the object that holds the field, so this cell has that.
                StaticPutObject => match Object::from_raw(op.cell.load(Acquire)) {
                    Some(holder) => {
                        let field = &*(op.operand.load(Relaxed) as usize as *const Field);
                        store(thread, holder, field.offset, get!(Option<Object>, 0));
                    }
                    None => saved!(slow::field(thread, true, true))?,
                },

                AddLiteralThenGoto => then!(binary!(i32, literal!(), |a, b| a.wrapping_add(b)), jump!(literal!())),
                ConstThenIfEq => then!(constant!(i32), branch!(get!(i32, 0) == get!(i32, 1))),
                ConstThenIfNe => then!(constant!(i32), branch!(get!(i32, 0) != get!(i32, 1))),
                ConstThenIfLt => then!(constant!(i32), branch!(get!(i32, 0) < get!(i32, 1))),
                ConstThenIfGe => then!(constant!(i32), branch!(get!(i32, 0) >= get!(i32, 1))),
                ConstThenIfGt => then!(constant!(i32), branch!(get!(i32, 0) > get!(i32, 1))),
                ConstThenIfLe => then!(constant!(i32), branch!(get!(i32, 0) <= get!(i32, 1))),
                ConstThenAddDouble => then!(constant!(u64), binary!(f64, get!(f64, 2), |a, b| a + b)),
                ConstThenMulDouble => then!(constant!(u64), binary!(f64, get!(f64, 2), |a, b| a * b)),
                ConstThenAddLong => then!(constant!(u64), binary!(i64, get!(i64, 2), |a, b| a.wrapping_add(b))),
                ConstThenMulLong => then!(constant!(u64), binary!(i64, get!(i64, 2), |a, b| a.wrapping_mul(b))),
                CompareDoubleLThenIf => compare_and_branch!(f64, -1),
                CompareDoubleGThenIf => compare_and_branch!(f64, 1),
                CompareLongThenIf => compare_and_branch!(i64, 0),

                CompareFloatL => set!(i32, compare(get!(f32, 1), get!(f32, 2), -1)),
                CompareFloatG => set!(i32, compare(get!(f32, 1), get!(f32, 2), 1)),
                CompareDoubleL => set!(i32, compare(get!(f64, 1), get!(f64, 2), -1)),
                CompareDoubleG => set!(i32, compare(get!(f64, 1), get!(f64, 2), 1)),
                CompareLong => set!(i32, compare(get!(i64, 1), get!(i64, 2), 0)),

                NegInt => unary!(i32, i32, |a| a.wrapping_neg()),
                NegLong => unary!(i64, i64, |a| a.wrapping_neg()),
                NegFloat => unary!(f32, f32, |a| -a),
                NegDouble => unary!(f64, f64, |a| -a),
                NotInt => unary!(i32, i32, |a| !a),
                NotLong => unary!(i64, i64, |a| !a),
                // Rust's casts round and saturate as Java's do.
                IntToLong => unary!(i32, i64, |a| a.into()),
                IntToFloat => unary!(i32, f32, |a| a as f32),
                IntToDouble => unary!(i32, f64, |a| a.into()),
                LongToInt => unary!(i64, i32, |a| a as i32),
                LongToFloat => unary!(i64, f32, |a| a as f32),
                LongToDouble => unary!(i64, f64, |a| a as f64),
                FloatToInt => unary!(f32, i32, |a| a as i32),
                FloatToLong => unary!(f32, i64, |a| a as i64),
                FloatToDouble => unary!(f32, f64, |a| a.into()),
                DoubleToInt => unary!(f64, i32, |a| a as i32),
                DoubleToLong => unary!(f64, i64, |a| a as i64),
                DoubleToFloat => unary!(f64, f32, |a| a as f32),
                IntToByte => unary!(i8, i32, |a| a.into()),
                IntToChar => unary!(u16, i32, |a| a.into()),
                IntToShort => unary!(i16, i32, |a| a.into()),

                AddInt => binary!(i32, get!(i32, 2), |a, b| a.wrapping_add(b)),
                SubInt => binary!(i32, get!(i32, 2), |a, b| a.wrapping_sub(b)),
                MulInt => binary!(i32, get!(i32, 2), |a, b| a.wrapping_mul(b)),
                DivInt => binary!(i32, divisor!(get!(i32, 2)), |a, b| a.wrapping_div(b)),
                RemInt => binary!(i32, divisor!(get!(i32, 2)), |a, b| a.wrapping_rem(b)),
                AndInt => binary!(i32, get!(i32, 2), |a, b| a & b),
                OrInt => binary!(i32, get!(i32, 2), |a, b| a | b),
                XorInt => binary!(i32, get!(i32, 2), |a, b| a ^ b),
                ShlInt => binary!(i32, get!(u32, 2), |a, b| a.wrapping_shl(b)),
                ShrInt => binary!(i32, get!(u32, 2), |a, b| a.wrapping_shr(b)),
                UshrInt => binary!(u32, get!(u32, 2), |a, b| a.wrapping_shr(b)),
                AddLong => binary!(i64, get!(i64, 2), |a, b| a.wrapping_add(b)),
                SubLong => binary!(i64, get!(i64, 2), |a, b| a.wrapping_sub(b)),
                MulLong => binary!(i64, get!(i64, 2), |a, b| a.wrapping_mul(b)),
                DivLong => binary!(i64, divisor!(get!(i64, 2)), |a, b| a.wrapping_div(b)),
                RemLong => binary!(i64, divisor!(get!(i64, 2)), |a, b| a.wrapping_rem(b)),
                AndLong => binary!(i64, get!(i64, 2), |a, b| a & b),
                OrLong => binary!(i64, get!(i64, 2), |a, b| a | b),
                XorLong => binary!(i64, get!(i64, 2), |a, b| a ^ b),
                ShlLong => binary!(i64, get!(u32, 2), |a, b| a.wrapping_shl(b)),
                ShrLong => binary!(i64, get!(u32, 2), |a, b| a.wrapping_shr(b)),
                UshrLong => binary!(u64, get!(u32, 2), |a, b| a.wrapping_shr(b)),
                AddLiteral => binary!(i32, literal!(), |a, b| a.wrapping_add(b)),
                SubLiteral => binary!(i32, literal!(), |a, b| b.wrapping_sub(a)),
                MulLiteral => binary!(i32, literal!(), |a, b| a.wrapping_mul(b)),
                DivLiteral => binary!(i32, divisor!(literal!()), |a, b| a.wrapping_div(b)),
                RemLiteral => binary!(i32, divisor!(literal!()), |a, b| a.wrapping_rem(b)),
                AndLiteral => binary!(i32, literal!(), |a, b| a & b),
                OrLiteral => binary!(i32, literal!(), |a, b| a | b),
                XorLiteral => binary!(i32, literal!(), |a, b| a ^ b),
                ShlLiteral => binary!(i32, literal!() as u32, |a, b| a.wrapping_shl(b)),
                ShrLiteral => binary!(i32, literal!() as u32, |a, b| a.wrapping_shr(b)),
                UshrLiteral => binary!(u32, literal!() as u32, |a, b| a.wrapping_shr(b)),
                AddFloat => binary!(f32, get!(f32, 2), |a, b| a + b),
                SubFloat => binary!(f32, get!(f32, 2), |a, b| a - b),
                MulFloat => binary!(f32, get!(f32, 2), |a, b| a * b),
                DivFloat => binary!(f32, get!(f32, 2), |a, b| a / b),
                RemFloat => binary!(f32, get!(f32, 2), |a, b| a % b),
                AddDouble => binary!(f64, get!(f64, 2), |a, b| a + b),
                SubDouble => binary!(f64, get!(f64, 2), |a, b| a - b),
                MulDouble => binary!(f64, get!(f64, 2), |a, b| a * b),
                DivDouble => binary!(f64, get!(f64, 2), |a, b| a / b),
                RemDouble => binary!(f64, get!(f64, 2), |a, b| a % b),
            }
            op = &*core::ptr::from_ref(op).add(1);
        }
    }
}
