//! A `MethodType` as the runtime's classes, and the conversions that `MethodHandle.asType` makes between two.

use core::fmt;

use quoll_vm::{BootField, BootMethod, Class, Object, Result, Thread, Thrown};
use smallvec::SmallVec;

use crate::Objects;
use crate::class::mirrors;
use crate::member::class_of;
use crate::primitive::{self, Wrapper, widens};
use crate::words::{Words, take};

pub(super) const METHOD_TYPE: &str = "java/lang/invoke/MethodType";

static RESULT: BootField<Option<Object>> = BootField::new(METHOD_TYPE, "rtype");
static PARAMETERS: BootField<Option<Objects>> = BootField::new(METHOD_TYPE, "ptypes");
static INTERN: BootMethod =
    BootMethod::new(METHOD_TYPE, "makeImpl", "(Ljava/lang/Class;[Ljava/lang/Class;Z)Ljava/lang/invoke/MethodType;");

pub struct Prototype {
    /// The `MethodType`.
    pub object: Object,
    pub result: &'static Class,
    pub parameters: SmallVec<[&'static Class; 6]>,
}

impl Prototype {
    pub fn new(thread: &Thread, result: &'static Class, parameters: &[&'static Class]) -> Result<Self> {
        let object = INTERN.call(thread, (result.mirror(thread)?, mirrors(thread, parameters)?, true))?;
        Ok(Self { object, result, parameters: parameters.into() })
    }

    /// Null throws.
    pub fn of(thread: &Thread, object: Option<Object>) -> Result<Self> {
        let object = object.ok_or_else(|| thread.throw_null())?;
        let parameters = PARAMETERS.get(thread, object)?.ok_or_else(|| thread.throw_null())?;
        let parameters = parameters.iter().map(|mirror| class_of(thread, mirror)).collect::<Result<_>>()?;
        Ok(Self { object, result: class_of(thread, RESULT.get(thread, object)?)?, parameters })
    }

    pub fn throw_mismatch(&self, thread: &Thread, found: &Self) -> Thrown {
        throw!(thread, "java/lang/invoke/WrongMethodTypeException", "Expected {self} but was {found}")
    }

    /// Makes a call that has this type of `callee`, which has the type `inner`.
    ///
    /// # Safety
    ///
    /// `words` must have this type's parameters, and `callee` must return a value of `inner`'s result.
    pub unsafe fn adapt(
        &self,
        thread: &Thread,
        words: &[u32],
        inner: &Self,
        callee: &dyn Fn(&[u32]) -> Result<u64>,
    ) -> Result<u64> {
        // SAFETY: the caller's promise.
        if self == inner { callee(words) } else { unsafe { self.convert_call(thread, words, inner, callee) } }
    }

    #[inline(never)]
    unsafe fn convert_call(
        &self,
        thread: &Thread,
        mut words: &[u32],
        inner: &Self,
        callee: &dyn Fn(&[u32]) -> Result<u64>,
    ) -> Result<u64> {
        let pairs = || self.parameters.iter().zip(&inner.parameters);
        let mut fits = self.parameters.len() == inner.parameters.len() && converts(thread, inner.result, self.result)?;
        for (from, to) in pairs() {
            fits &= converts(thread, from, to)?;
        }
        if !fits {
            return Err(inner.throw_mismatch(thread, self));
        }
        let mut converted = Words::default();
        // SAFETY: the caller's promise.
        unsafe {
            for (from, to) in pairs() {
                converted.push(thread, to.shorty(), convert(thread, from, to, take(&mut words, from.shorty()))?)?;
            }
            convert(thread, inner.result, self.result, callee(&converted)?)
        }
    }
}

/// Whether some value of the type `from` can be converted.
fn converts(thread: &Thread, from: &Class, to: &Class) -> Result<bool> {
    if from == to || from.shorty() == b'V' || to.shorty() == b'V' {
        return Ok(true);
    }
    Ok(match (Wrapper::of(from.shorty()), Wrapper::of(to.shorty())) {
        (Some(from), Some(to)) => widens(from.letter, to.letter),
        (Some(from), None) => from.class(thread)?.is_subtype_of(to),
        (None, Some(to)) => match Wrapper::from_class(from) {
            Some(from) => widens(from.letter, to.letter),
            None => to.class(thread)?.is_subtype_of(from),
        },
        (None, None) => true,
    })
}

/// # Safety
///
/// The bits must be a value of the type `from`.
pub unsafe fn convert(thread: &Thread, from: &Class, to: &Class, bits: u64) -> Result<u64> {
    if from == to {
        return Ok(bits);
    }
    if from.shorty() == b'V' || to.shorty() == b'V' {
        return Ok(0);
    }
    if let Some(bits) = primitive::widen(from.shorty(), to.shorty(), bits).filter(|_| from.is_primitive()) {
        return Ok(bits);
    }
    // SAFETY: the caller's promise.
    let object = unsafe { primitive::boxed(thread, from.shorty(), bits) }?;
    primitive::convert(thread, object, to).ok_or_else(|| match object {
        None => primitive::throw_null(thread, to),
        Some(object) => thread.throw_cast(object.class(), to),
    })
}

impl PartialEq for Prototype {
    fn eq(&self, other: &Self) -> bool {
        self.result == other.result && self.parameters == other.parameters
    }
}

impl fmt::Display for Prototype {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("(")?;
        for (index, parameter) in self.parameters.iter().enumerate() {
            write!(formatter, "{}{parameter}", if index == 0 { "" } else { ", " })?;
        }
        write!(formatter, "){}", self.result)
    }
}
