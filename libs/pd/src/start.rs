//! Starting, and starting again after a fault.
//!
//! A restart begins at the entry point with an empty stack. Statics and memory regions keep what they held.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use quoll_protocol::supervisor::{NAME_BYTES, START};
use quoll_sel4::Message;

use crate::log::log_channel;
use crate::setvar::{microkit_name, microkit_passive};

static RESTARTED: AtomicBool = AtomicBool::new(false);

/// Whether this PD has run before, and faulted.
pub fn was_restarted() -> bool {
    RESTARTED.load(Relaxed)
}

#[doc(hidden)]
pub extern "C" fn announce(entry: u64, stack_top: u64) {
    if !log_channel.channel().can_call() {
        return;
    }
    let mut words = [0; 3 + NAME_BYTES / 8];
    words[..3].copy_from_slice(&[entry, stack_top, microkit_passive.get().into()]);
    for (word, bytes) in words[3..].iter_mut().zip(microkit_name.get().as_chunks().0) {
        *word = u64::from_le_bytes(*bytes);
    }
    let reply = log_channel.channel().call(Message::long(START, &words));
    RESTARTED.store(reply.length() == 1 && reply.words[0] == 1, Relaxed);
}
