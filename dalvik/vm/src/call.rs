//! Calls of Java methods from Rust.

use smallvec::SmallVec;

use crate::{Method, Object, Parameter, Result, Thread, Value, interpreter};

/// Short enough to stay on the stack, where the collector sees it.
type Words = SmallVec<[u32; 32]>;

/// A tuple of the arguments of a call, with the receiver first.
pub trait Arguments {
    fn words(self) -> Words;
}

macro_rules! arguments {
    () => {
        impl Arguments for () {
            fn words(self) -> Words {
                Words::new()
            }
        }
    };
    ($first:ident $($rest:ident)*) => {
        impl<$first: Value, $($rest: Value),*> Arguments for ($first, $($rest),*) {
            #[allow(non_snake_case, reason = "each value has the name of its type")]
            fn words(self) -> Words {
                let (($first, $($rest),*), mut words) = (self, Words::new());
                push(&mut words, $first);
                $(push(&mut words, $rest);)*
                words
            }
        }
        arguments!($($rest)*);
    };
}

arguments!(A B C D E F G H I J K L M N O P);

fn push<T: Value>(words: &mut Words, value: T) {
    let bits = value.to_bits();
    words.extend_from_slice(&[bits as u32, (bits >> 32) as u32][..T::WORDS]);
}

impl Method {
    /// Calls this very method, after initialising its class if it is static.
    ///
    /// # Safety
    ///
    /// `words` must be arguments of the method's types, with a receiver that is not null. Something else must keep their
    /// objects alive unless they are on the stack.
    pub unsafe fn invoke(&'static self, thread: &Thread, words: &[u32]) -> Result<u64> {
        if self.is_static() {
            self.class().initialise(thread)?;
        }
        // SAFETY: the caller's promise.
        unsafe { interpreter::call(thread, self.body(thread)?, words) }
    }

    /// The same, but calls the receiver's override of it. A null receiver throws.
    ///
    /// # Safety
    ///
    /// As for [`Self::invoke`].
    pub unsafe fn invoke_virtual(&'static self, thread: &Thread, words: &[u32]) -> Result<u64> {
        // SAFETY: the caller's promise.
        unsafe {
            if self.is_static() {
                return self.invoke(thread, words);
            }
            let receiver = Object::from_bits(thread, words[0].into())?;
            receiver.class().select(thread, self)?.invoke(thread, words)
        }
    }

    /// [`Self::invoke_virtual`] for callers in the runtime, which know the method's types.
    pub fn call<R: Parameter>(&'static self, thread: &Thread, arguments: impl Arguments) -> Result<R> {
        let words = arguments.words();
        assert_eq!(words.len(), self.argument_words(), "{self}");
        debug_assert!(R::SHORTY == b'V' || R::SHORTY == self.signature.shorty()[0], "{self}");
        // SAFETY: the runtime names a method of its own class library, and passes what that declares.
        unsafe { R::from_bits(thread, self.invoke_virtual(thread, &words)?) }
    }
}
