//! Calls of Java methods from native code. As for [fields](crate::fields), a function serves for many types of result.

use quoll_vm::{Method, Object, Result, Thread};
use smallvec::SmallVec;

use crate::classes;
use crate::env::{Env, Handle};
use crate::fields::{Register, to_c, to_java};
use crate::machine::VaList;

/// A pointer to the arguments of a call.
pub trait Arguments {
    /// The bits of the next one, whose type is `shorty`.
    unsafe fn next(&mut self, shorty: u8) -> u64;
}

/// An array of `jvalue`.
impl Arguments for *const u64 {
    unsafe fn next(&mut self, _: u8) -> u64 {
        *self = self.add(1);
        self.sub(1).read()
    }
}

impl Arguments for &mut VaList {
    unsafe fn next(&mut self, shorty: u8) -> u64 {
        let bits = VaList::next(self, matches!(shorty, b'F' | b'D'));
        // C passes a float in a list as a double.
        if shorty == b'F' { (f64::from_bits(bits) as f32).to_bits().into() } else { bits }
    }
}

unsafe fn call(
    env: &Env,
    receiver: Option<Object>,
    method: &'static Method,
    mut arguments: impl Arguments,
) -> Result<u64> {
    let (thread, shorty) = (env.thread(), method.signature.shorty());
    // The caller's references keep the objects alive.
    let mut words: SmallVec<[u32; 32]> = receiver.map(Object::raw).into_iter().collect();
    for &letter in &shorty[1..] {
        let bits = to_java(thread, letter, arguments.next(letter));
        words.push(bits as u32);
        words.extend(matches!(letter, b'J' | b'D').then_some((bits >> 32) as u32));
    }
    if words.len() != method.argument_words() {
        return Err(throw!(
            thread,
            quoll_vm::errors::INCOMPATIBLE_CLASS_CHANGE,
            "JNI's function is not the one for {method}"
        ));
    }
    to_c(env, shorty[0], method.invoke(thread, &words)?)
}

unsafe fn receiver(thread: &Thread, object: Handle, method: &Method) -> Result<Object> {
    let object = object.object(thread)?;
    if object.is_instance_of(method.class()) {
        Ok(object)
    } else {
        Err(thread.throw_cast(object.class(), method.class()))
    }
}

pub unsafe extern "C" fn virtually<R: Register, A: Arguments>(
    env: &Env,
    object: Handle,
    method: &'static Method,
    arguments: A,
) -> R {
    env.enter(|thread| {
        let object = receiver(thread, object, method)?;
        call(env, Some(object), object.class().select(thread, method)?, arguments).map(R::from_bits)
    })
}

pub unsafe extern "C" fn exactly<R: Register, A: Arguments>(
    env: &Env,
    object: Handle,
    _: Handle,
    method: &'static Method,
    arguments: A,
) -> R {
    env.enter(|thread| call(env, Some(receiver(thread, object, method)?), method, arguments).map(R::from_bits))
}

pub unsafe extern "C" fn statically<R: Register, A: Arguments>(
    env: &Env,
    _: Handle,
    method: &'static Method,
    arguments: A,
) -> R {
    env.enter(|_| call(env, None, method, arguments).map(R::from_bits))
}

pub unsafe extern "C" fn construct<A: Arguments>(
    env: &Env,
    class: Handle,
    method: &'static Method,
    arguments: A,
) -> Handle {
    env.enter_for(|thread| {
        let object = classes::instantiate(thread, class)?;
        call(env, Some(object), method, arguments)?;
        Ok(Some(object))
    })
}
