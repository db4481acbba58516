//! Methods of the boot classes that are written in Rust.
//!
//! A native is a function of the thread and the method's parameters, with `this` first if there is one:
//!
//! ```ignore
//! fn update(thread: &Thread, crc: i32, bytes: Array<i8>) -> Result<i32> { ... }
//! pub static CRC32: Natives = Natives::new("java/util/zip/CRC32", &[native("update", update)]);
//! ```
//!
//! It is chosen by its name and by the letters of its types, so overloads that differ in a primitive type need no more.
//! The name may go on with the start of the descriptor: `"update([B"`. A method that has code can be replaced too.

use crate::{Method, Parameter, Result, Thread, Value};

/// It is given the words of the arguments, and returns the bits of the result.
pub type NativeFn = unsafe fn(&Thread, *const u32) -> Result<u64>;

/// The natives of one class.
pub struct Natives {
    /// With slashes.
    pub class: &'static str,
    pub methods: &'static [Native],
}

impl Natives {
    pub const fn new(class: &'static str, methods: &'static [Native]) -> Self {
        Self { class, methods }
    }
}

pub struct Native {
    pub name: &'static str,
    /// The letters of the result and of the parameters, with `this`. Empty if any will do.
    shorty: &'static [u8],
    pub function: NativeFn,
}

impl Native {
    /// A native that reads its own arguments, for every method that `name` fits.
    pub const fn raw(name: &'static str, function: NativeFn) -> Self {
        Self { name, shorty: &[], function }
    }

    pub fn implements(&self, method: &Method) -> bool {
        let Some(descriptor) = self.name.as_bytes().strip_prefix(method.name) else { return false };
        let (result, parameters) = method.signature.shorty().split_at(1);
        let receiver: &[u8] = if method.is_static() { b"" } else { b"L" };
        (self.shorty.is_empty() || self.shorty.iter().eq(result.iter().chain(receiver).chain(parameters)))
            && (descriptor.is_empty() || alloc::format!("{}", method.signature).as_bytes().starts_with(descriptor))
    }
}

/// `function` must capture nothing.
pub const fn native<P, F: Callable<P>>(name: &'static str, function: F) -> Native {
    assert!(size_of_val(&function) == 0);
    Native { name, shorty: F::SHORTY, function: F::call }
}

pub trait Callable<P>: Copy {
    const SHORTY: &'static [u8];

    /// # Safety
    ///
    /// `words` must hold arguments of the function's types.
    unsafe fn call(thread: &Thread, words: *const u32) -> Result<u64>;
}

#[inline(always)]
unsafe fn next<P: Parameter>(thread: &Thread, words: &mut *const u32) -> Result<P> {
    // SAFETY: the promise of `Callable::call`'s caller.
    unsafe {
        let bits = if P::WORDS == 2 { words.cast::<u64>().read_unaligned() } else { words.read().into() };
        *words = words.add(P::WORDS);
        P::from_bits(thread, bits)
    }
}

macro_rules! callable {
    ($($parameter:ident)*) => {
        impl<Function, Out: Value, $($parameter: Parameter),*> Callable<($($parameter,)*)> for Function
        where
            Function: Copy + Fn(&Thread, $($parameter),*) -> Result<Out>,
        {
            const SHORTY: &'static [u8] = &[Out::SHORTY, $($parameter::SHORTY),*];

            #[allow(unused_mut, unused_variables, reason = "a function may have no parameter")]
            unsafe fn call(thread: &Thread, mut words: *const u32) -> Result<u64> {
                // SAFETY: `native` has checked that the function has no bytes, and the caller vouches for the words.
                unsafe {
                    let function = core::mem::zeroed::<Function>();
                    function(thread, $(next::<$parameter>(thread, &mut words)?),*).map(Value::to_bits)
                }
            }
        }
    };
}

macro_rules! callables {
    () => { callable!(); };
    ($first:ident $($rest:ident)*) => { callable!($first $($rest)*); callables!($($rest)*); };
}

callables!(A B C D E F G H I J K);
