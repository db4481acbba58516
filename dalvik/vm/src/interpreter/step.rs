//! What the interpreter does for the compiler: it runs single instructions, and says what its ops are linked to.

use core::sync::atomic::Ordering::{Acquire, Release};

use quoll_dex::{Instruction, InvokeKind};

use super::execute::{copy_arguments, run};
use super::{Op, Opcode, call_with, slow};
use crate::stack::Frame;
use crate::{Body, Field, Object, Pool, Result, Thread, arena};

/// How far [`link_early`] follows calls, and the longest method that it follows them into.
const EARLY_DEPTH: u32 = 2;
const EARLY_OPS: usize = 32;

impl Op {
    fn is_between(&self, first: Opcode, last: Opcode) -> bool {
        (first as u8..=last as u8).contains(&(self.opcode as u8))
    }

    fn is_static_access(&self) -> bool {
        self.is_between(Opcode::StaticGetWord, Opcode::StaticPutShort)
    }

    pub(crate) fn is_static_write(&self) -> bool {
        self.is_between(Opcode::StaticPutWord, Opcode::StaticPutShort)
    }

    fn is_write(&self) -> bool {
        self.is_static_write() || self.is_between(Opcode::InstancePutWord, Opcode::InstancePutShort)
    }

    fn is_access(&self) -> bool {
        self.is_between(Opcode::InstanceGetWord, Opcode::StaticPutShort)
    }

    pub(crate) fn field(&self) -> Option<&'static Field> {
        // SAFETY: that is what the operand of an access is.
        self.is_access().then(|| unsafe { (self.operand.load(Acquire) as usize as *const Field).as_ref() }).flatten()
    }

    pub(crate) fn exact_callee(&self) -> Option<&'static Body> {
        // SAFETY: that is what these opcodes' cell holds.
        matches!(self.opcode, Opcode::InvokeStatic | Opcode::InvokeDirect).then(|| unsafe { self.resolved() }).flatten()
    }

    pub(crate) fn constant(&self) -> Option<Object> {
        // SAFETY: that is what this opcode's cell holds, and the object is pinned.
        (self.opcode == Opcode::ConstObject).then(|| unsafe { Object::from_raw(self.cell.load(Acquire)) }).flatten()
    }
}

/// Runs the top frame's op, and returns what it writes or yields.
///
/// # Safety
///
/// As for [`super::execute`], though only the op's own registers need to be right. An op that names nothing must be
/// about to throw.
pub(crate) unsafe fn step(thread: &Thread) -> Result<u64> {
    use Opcode::*;
    let frame = thread.stack.top.get();
    // SAFETY: the caller's promise.
    unsafe {
        let (op, registers) = (&*(*frame).op, Frame::registers(frame));
        let object = |register: u16| Object::from_raw(*registers.add(register.into()));
        let class = || op.resolved().map_or_else(|| slow::class(thread), Ok);
        let call = |body: &'static Body| {
            let bits = call_with(thread, body, |words| copy_arguments(op, registers, words))?;
            Ok(body.profile.extend(bits))
        };
        match op.opcode {
            ConstObject => op.constant().map_or_else(|| slow::constant(thread), |known| Ok(known.raw())).map(u64::from),
            CheckCast => match (class()?, object(op.registers[0])) {
                (class, Some(object)) if !object.is_instance_of(class) => Err(thread.throw_cast(object.class(), class)),
                _ => Ok(0),
            },
            InstanceOf => {
                class().map(|class| object(op.registers[1]).is_some_and(|it| it.is_instance_of(class)).into())
            }
            NewInstance => Ok(Object::allocate_ready(thread, class()?)?.raw().into()),
            NewArray => Ok(Object::allocate_array(thread, class()?, *registers.add(op.registers[1].into()) as i32)?
                .raw()
                .into()),
            InvokeStatic => call(op.exact_callee().map_or_else(|| slow::exact_callee(thread), Ok)?),
            InvokeDirect => call(
                op.exact_callee()
                    .filter(|_| object(op.first_argument()).is_some())
                    .map_or_else(|| slow::exact_callee(thread), Ok)?,
            ),
            InvokeVirtual => call(slow::virtual_callee(thread, op, object(op.first_argument()))?),
            Rare => slow::rare(thread),
            _ if op.is_access() => {
                slow::field(thread, op.is_static_access(), op.is_write())?;
                let (value, is_wide) =
                    (registers.add(op.registers[0].into()), matches!(op.opcode, InstanceGetWide | StaticGetWide));
                Ok(if is_wide { value.cast::<u64>().read_unaligned() } else { (*value).into() })
            }
            _ => run(thread, frame, 0),
        }
    }
}

/// Whether the class of this index can be resolved without running any of the program's code.
fn is_at_hand(pool: &Pool, index: u32) -> bool {
    pool.classes[index as usize].get().is_some()
        || pool.file.is_some_and(|file| {
            let descriptor = file.type_descriptor(index);
            let element = &descriptor[descriptor.iter().take_while(|&&byte| byte == b'[').count()..];
            element.len() == 1 || pool.loader.loaded(element).is_some()
        })
}

/// Links those of the body's ops that can be linked without any effect, so that it can be compiled before it has run.
pub(crate) fn link_early(thread: &Thread, body: &'static Body) {
    link_within(thread, body, EARLY_DEPTH);
}

fn link_within(thread: &Thread, body: &'static Body, depth: u32) {
    let Some((code, _)) = body.code else { return };
    for (op, (_, instruction)) in body.ops.iter().zip(code.instructions()) {
        if !op.is_resolved() && link(thread, body, op, instruction).is_err() {
            thread.take_exception();
        }
        let callee = op.exact_callee().or_else(|| op.call_site()?.method.bound_body());
        if let Some(callee) = callee.filter(|callee| depth > 0 && callee.ops.len() <= EARLY_OPS) {
            link_within(thread, callee, depth - 1);
        }
    }
}

fn link(thread: &Thread, body: &'static Body, op: &Op, instruction: Instruction<'_>) -> Result<()> {
    use Instruction as I;
    let referrer = body.referrer();
    let (pool, Some(file)) = (referrer.pool, referrer.pool.file) else { return Ok(()) };
    let cell = match instruction {
        _ if op.opcode == Opcode::Rare => 0,
        I::ConstString { string, .. } => pool.string(thread, string)?.raw(),
        I::ConstClass { ty, .. } if is_at_hand(pool, ty) => referrer.class(thread, ty)?.mirror(thread)?.raw(),
        I::CheckCast { ty, .. } | I::InstanceOf { ty, .. } | I::NewArray { ty, .. } if is_at_hand(pool, ty) => {
            referrer.class(thread, ty)?.address()
        }
        I::NewInstance { ty, .. } if is_at_hand(pool, ty) => Some(referrer.new_class(thread, ty)?)
            .filter(|class| class.is_initialised())
            .map_or(0, |class| class.address()),
        I::InstanceGet { field, .. }
        | I::InstancePut { field, .. }
        | I::StaticGet { field, .. }
        | I::StaticPut { field, .. }
            if is_at_hand(pool, file.field_id(field).class) =>
        {
            op.operand
                .store(arena::address(referrer.field(thread, field, op.is_static_access(), op.is_write())?), Release);
            0
        }
        I::Invoke { kind, method, .. } if is_at_hand(pool, file.method_id(method).class) => {
            let (method, dispatch) = referrer.method(thread, method, kind)?;
            // Binding a boot method can run the initialiser of its delegate.
            let is_ready = method.class().is_initialised();
            if is_ready && method.code_offset != 0 && !method.class().loader.is_boot() {
                method.body(thread)?;
            }
            match kind {
                InvokeKind::Virtual | InvokeKind::Interface => arena::address(slow::new_call_site(method, dispatch)),
                _ => method.bound_body().filter(|_| is_ready).map_or(0, arena::address),
            }
        }
        _ => 0,
    };
    if cell != 0 {
        op.cell.store(cell, Release);
    }
    Ok(())
}
