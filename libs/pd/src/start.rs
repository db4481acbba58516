//! Starting, and starting again after a fault.
//!
//! A restart begins at the entry point with an empty stack. Statics and memory regions keep what they held.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use quoll_protocol::supervisor::{NAME_BYTES, START, start};
use quoll_sel4::Message;

use crate::log::log_channel;
use crate::setvar::{microkit_name, microkit_passive};

static RESTARTED: AtomicBool = AtomicBool::new(false);

/// Whether this PD has run before, and faulted.
pub fn was_restarted() -> bool {
    RESTARTED.load(Relaxed)
}

/// Whether it runs on its callers' time, where the kernel has scheduling contexts.
pub fn is_passive() -> bool {
    microkit_passive.get() != 0
}

pub(crate) fn name_words() -> [u64; NAME_BYTES / 8] {
    let name = microkit_name.get();
    core::array::from_fn(|index| u64::from_le_bytes(name.as_chunks().0[index]))
}

#[doc(hidden)]
pub extern "C" fn announce(entry: u64, stack_top: u64) {
    crate::stack::TOP.store(stack_top, Relaxed);
    if !log_channel.channel().can_call() {
        return;
    }
    let mut words = [0; 3 + NAME_BYTES / 8];
    words[..3].copy_from_slice(&[entry, stack_top, is_passive().into()]);
    words[3..].copy_from_slice(&name_words());
    let reply = log_channel.channel().call(Message::long(START, &words));
    match (reply.length(), reply.words[0]) {
        (1, start::AGAIN) => RESTARTED.store(true, Relaxed),
        (1, start::GIVEN_UP) => crate::event_loop::refuse_calls(),
        _ => {}
    }
}
