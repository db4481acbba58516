//! A small value that threads share without a lock. All such values change in one order, which every thread sees.

use core::marker::PhantomData;
use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::SeqCst;

use abi::signal::{Signal, SignalSet};
use abi::{Events, UserAddr};

/// What fits in a machine word. The word 0 stands for the type's default.
pub trait Word: Copy {
    fn into_word(self) -> u64;

    /// It is given only 0, or what `into_word` gave.
    fn from_word(word: u64) -> Self;
}

/// Implements [`Word`]: `word!(Type: |value| to a word, |word| and back)`.
#[macro_export]
macro_rules! word {
    ($($type:ty: |$value:pat_param| $into:expr, |$word:ident| $from:expr);* $(;)?) => {$(
        impl $crate::Word for $type {
            #[inline(always)]
            fn into_word(self) -> u64 {
                let $value = self;
                $into
            }

            #[inline(always)]
            fn from_word($word: u64) -> Self {
                $from
            }
        }
    )*};
}

macro_rules! integers {
    ($($type:ty)*) => { word!($($type: |value| value as u64, |word| word as Self);*); };
}

integers!(u8 u16 u32 usize i16 i32 i64);

word! {
    u64: |value| value, |word| word;
    bool: |value| value.into(), |word| word != 0;
    (u32, u32): |(low, high)| u64::from(low) | u64::from(high) << 32, |word| (word as u32, (word >> 32) as u32);
    Option<u32>: |value| value.map_or(0, |value| u64::from(value) + 1), |word| word.checked_sub(1).map(|word| word as u32);
    UserAddr: |address| address.0, |word| Self(word);
    Events: |events| events.bits().into(), |word| Self::from_bits_retain(word as u16);
    SignalSet: |set| set.0, |word| Self(word);
    Option<Signal>: |signal| signal.map_or(0, Signal::number).into(), |word| Signal::new(word as i32).ok();
}

pub struct Atomic<T>(AtomicU64, PhantomData<fn(T) -> T>);

impl<T> Atomic<T> {
    /// The type's default, for a static.
    pub const fn zero() -> Self {
        Self(AtomicU64::new(0), PhantomData)
    }
}

impl<T: Word> Atomic<T> {
    #[inline(always)]
    pub fn new(value: T) -> Self {
        Self(AtomicU64::new(value.into_word()), PhantomData)
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        T::from_word(self.0.load(SeqCst))
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        self.0.store(value.into_word(), SeqCst);
    }

    #[inline(always)]
    pub fn replace(&self, value: T) -> T {
        T::from_word(self.0.swap(value.into_word(), SeqCst))
    }

    /// Leaves the default.
    #[inline(always)]
    pub fn take(&self) -> T {
        T::from_word(self.0.swap(0, SeqCst))
    }

    /// Changes it at one stroke, and returns what it was.
    #[inline(always)]
    pub fn update(&self, change: impl Fn(T) -> T) -> T {
        let (Ok(old) | Err(old)) = self.try_update(|value| Some(change(value)));
        old
    }

    /// The same, unless `change` refuses.
    #[inline(always)]
    pub fn try_update(&self, change: impl Fn(T) -> Option<T>) -> Result<T, T> {
        let change = |word| change(T::from_word(word)).map(T::into_word);
        self.0.fetch_update(SeqCst, SeqCst, change).map(T::from_word).map_err(T::from_word)
    }
}

macro_rules! counters {
    ($($type:ty)*) => {$(
        #[allow(clippy::unnecessary_cast)]
        /// Both return what it was, and cost half as much as [`Self::update`].
        impl Atomic<$type> {
            #[inline(always)]
            pub fn add(&self, amount: $type) -> $type {
                self.0.fetch_add(amount as u64, SeqCst) as $type
            }

            #[inline(always)]
            pub fn sub(&self, amount: $type) -> $type {
                self.0.fetch_sub(amount as u64, SeqCst) as $type
            }
        }
    )*};
}

counters!(u32 u64 usize i64);

impl<T> Default for Atomic<T> {
    fn default() -> Self {
        Self::zero()
    }
}

impl<T: Word> From<T> for Atomic<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}
