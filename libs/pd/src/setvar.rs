//! Values that `system.xml` writes into a program when the image is made.

use core::cell::UnsafeCell;

use crate::Channel;

/// Declares symbols for `setvar`, `setvar_vaddr`, `setvar_size` and `setvar_id` to name.
#[macro_export]
macro_rules! setvar {
    ($($visibility:vis $name:ident),* $(,)?) => {$(
        #[allow(non_upper_case_globals, unsafe_code)]
        #[used]
        #[unsafe(no_mangle)]
        $visibility static $name: $crate::Setvar = $crate::Setvar::new($crate::Setvar::UNSET);
    )*};
}

/// A value that the image maker may have changed behind the compiler's back.
#[repr(transparent)]
pub struct Setvar<T = u64>(UnsafeCell<T>);

// SAFETY: nothing writes it while the program runs, and it gives out only copies of what was in the image.
unsafe impl<T: Copy> Sync for Setvar<T> {}

impl<T: Copy> Setvar<T> {
    pub const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        // SAFETY: nothing writes it while the program runs.
        unsafe { self.0.get().read_volatile() }
    }
}

impl Setvar {
    /// What a symbol holds if `system.xml` does not name it.
    pub const UNSET: u64 = u64::MAX;

    pub fn is_set(&self) -> bool {
        self.get() != Self::UNSET
    }

    #[inline(always)]
    pub fn channel(&self) -> Channel {
        Channel::new(self.get() as u8)
    }

    pub fn address(&self) -> *mut u8 {
        self.get() as *mut u8
    }
}

macro_rules! microkit_symbols {
    ($($name:ident: $type:ty = $value:expr;)*) => {$(
        #[allow(non_upper_case_globals)]
        #[used]
        #[unsafe(no_mangle)]
        #[unsafe(link_section = ".data.microkit")]
        pub(crate) static $name: Setvar<$type> = Setvar::new($value);
    )*};
}

// The Microkit tool writes these into every program. The masks have a bit for each channel.
microkit_symbols! {
    microkit_name: [u8; 64] = [0; 64];
    microkit_passive: u8 = 0;
    microkit_irqs: u64 = 0;
    microkit_notifications: u64 = 0;
    microkit_pps: u64 = 0;
    microkit_ioports: u64 = 0;
}
