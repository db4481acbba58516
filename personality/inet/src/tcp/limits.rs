//! What keeps peers, however many and however slow, from taking all memory.

use vfs::ByteQueue;

use super::remote::Connection;
use super::{PIECE_BYTES, Stream, Tcb};

/// What a buffer that is sent from may hold while memory is short.
const SHORT_BUFFER_BYTES: usize = 16 << 10;

/// How many connections may be in `TimeWait`. Others end at once.
pub fn most_in_time_wait() -> u64 {
    sys::ram_bytes() / (256 << 10)
}

/// How many connections on the wire may be finishing after their sockets have been closed. Others are reset.
pub fn most_orphans() -> u64 {
    sys::ram_bytes() / (128 << 10)
}

/// Whether the queues of all sockets and pipes hold an eighth of RAM. Each connection then keeps only enough to go on.
#[inline]
pub fn is_memory_short() -> bool {
    ByteQueue::held_bytes() >= sys::ram_bytes() / 8
}

/// Whether they hold twice that. A socket that is closed then loses what it has not sent.
pub fn is_memory_exhausted() -> bool {
    ByteQueue::held_bytes() >= sys::ram_bytes() / 4
}

impl Stream {
    /// How much its inbox takes from a sender on this machine.
    #[inline]
    pub(super) fn capacity_for(&self, sender: &Self) -> usize {
        let bytes = self.options.receive_bytes.get() + sender.options.send_bytes.get();
        if is_memory_short() { bytes.min(SHORT_BUFFER_BYTES) } else { bytes }
    }
}

impl Connection {
    /// How much its outbox takes. Unless the program has chosen that, it follows what the peer has shown that it can take.
    #[inline]
    pub(super) fn capacity(&self, stream: &Stream, tcb: &Tcb) -> usize {
        stream.options.send_bytes.get().min(match () {
            () if is_memory_short() => SHORT_BUFFER_BYTES,
            () if tcb.tuning.has_chosen_buffer => usize::MAX,
            () => 2 * self.congestion.window.min(self.largest_peer_window) + PIECE_BYTES,
        })
    }
}
