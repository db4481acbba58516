//! What depends on C's calling convention: calls with any arguments, and functions that take a variable list.

#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
#[cfg_attr(target_arch = "x86_64", path = "x86_64.rs")]
mod convention;

pub use convention::VaList;
use smallvec::SmallVec;

use crate::calls;

const FLOATING_REGISTERS: usize = 8;

/// The arguments of a call of C, each in a word.
#[derive(Default)]
pub struct Call {
    general: [u64; convention::GENERAL_REGISTERS],
    floating: [u64; FLOATING_REGISTERS],
    counts: [usize; 2],
    stack: SmallVec<[u64; 8]>,
}

impl Call {
    #[inline]
    pub fn push(&mut self, bits: u64, is_floating: bool) {
        let registers: &mut [u64] = if is_floating { &mut self.floating } else { &mut self.general };
        let count = &mut self.counts[usize::from(is_floating)];
        match registers.get_mut(*count) {
            Some(register) => (*register, *count) = (bits, *count + 1),
            None => self.stack.push(bits),
        }
    }

    /// Returns the general and the floating-point register that can hold a result.
    pub unsafe fn make(&mut self, function: usize) -> (u64, u64) {
        // The stack stays aligned to 16 bytes.
        self.stack.extend((self.stack.len() % 2 == 1).then_some(0));
        convention::call(function, &self.general, &self.floating, &self.stack)
    }
}

// Each makes a `va_list` of what follows its fixed arguments, and gives the result in both kinds of register.
convention::variadic!(virtually, 3, calls::virtually::<u64, &'static mut VaList>);
convention::variadic!(exactly, 4, calls::exactly::<u64, &'static mut VaList>);
convention::variadic!(statically, 3, calls::statically::<u64, &'static mut VaList>);
convention::variadic!(construct, 3, calls::construct::<&'static mut VaList>);
