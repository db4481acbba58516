//! The IPC buffer: the words of a message that do not fit in registers. The next system call may overwrite them.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::{MESSAGE_REGISTERS, MESSAGE_WORDS, Message, MessageInfo};

static ADDRESS: AtomicUsize = AtomicUsize::new(crate::abi::IPC_BUFFER_ADDRESS);

// In words: the tag, the message, one of user data, then the capabilities to send.
const MESSAGE_AT: usize = 1;
const CAPS_AT: usize = MESSAGE_AT + MESSAGE_WORDS + 1;
const MAX_CAPS: usize = 3;

/// For a thread whose buffer is not where a protection domain's is.
///
/// # Safety
/// `address` must be the current thread's IPC buffer, and no other thread of this address space may use the binding.
pub unsafe fn set_address(address: usize) {
    ADDRESS.store(address, Relaxed);
}

/// Where the current thread's buffer is.
#[inline(always)]
pub fn address() -> usize {
    let distance: usize;
    // SAFETY: reads a register, which only the thread's maker sets.
    unsafe {
        core::arch::asm!("mrs {}, tpidrro_el0", out(reg) distance, options(pure, nomem, nostack, preserves_flags))
    };
    ADDRESS.load(Relaxed).wrapping_add(distance)
}

/// What a further thread of this address space must have in `TPIDRRO_EL0`, if its buffer is at `address`.
pub fn distance_to(address: u64) -> u64 {
    address.wrapping_sub(ADDRESS.load(Relaxed) as u64)
}

#[inline(always)]
fn word_at(index: usize) -> *mut u64 {
    (address() as *mut u64).wrapping_add(index)
}

#[inline(always)]
pub(crate) fn set_cap(index: usize, cptr: u64) {
    assert!(index < MAX_CAPS);
    // SAFETY: inside this thread's IPC buffer.
    unsafe { word_at(CAPS_AT + index).write(cptr) }
}

impl Message {
    /// A message of up to [`MESSAGE_WORDS`] words. It must be sent before any other.
    #[inline(always)]
    pub fn long(label: u64, all: &[u64]) -> Self {
        assert!(all.len() <= MESSAGE_WORDS);
        for (index, &word) in all.iter().enumerate().skip(MESSAGE_REGISTERS) {
            // SAFETY: inside this thread's IPC buffer.
            unsafe { word_at(MESSAGE_AT + index).write(word) }
        }
        let words = core::array::from_fn(|index| all.get(index).copied().unwrap_or(0));
        Self { info: MessageInfo::new(label, 0, all.len()), words }
    }

    /// Any word of the message last received. Those past its length mean nothing.
    #[inline(always)]
    pub fn word(&self, index: usize) -> u64 {
        assert!(index < MESSAGE_WORDS);
        // SAFETY: inside this thread's IPC buffer.
        self.words.get(index).copied().unwrap_or_else(|| unsafe { word_at(MESSAGE_AT + index).read() })
    }
}
