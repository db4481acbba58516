//! Calls and signals.

use super::syscall::syscall;
use crate::kind::{Endpoint, Notification, Reply};
use crate::{Cap, Message, abi};

/// Receiving takes a reply object, which a kernel without them ignores, and returns the sender's badge.
impl Cap<Endpoint> {
    #[inline(always)]
    pub fn call(self, message: Message) -> Message {
        syscall(abi::SYS_CALL, self.bits(), message, 0, 0).1
    }

    #[inline(always)]
    pub fn recv(self, reply: Cap<Reply>) -> (u64, Message) {
        syscall(abi::SYS_RECV, self.bits(), Message::EMPTY, reply.bits(), 0)
    }

    #[inline(always)]
    pub fn reply_recv(self, reply: Cap<Reply>, message: Message) -> (u64, Message) {
        syscall(abi::SYS_REPLY_RECV, self.bits(), message, reply.bits(), 0)
    }

    /// The first receive of a passive server. Where there are scheduling contexts, `monitor` is told in the same step
    /// to take this thread's away. Elsewhere a server needs none, and this is a plain receive.
    pub fn recv_as_passive(self, reply: Cap<Reply>, monitor: Cap<Endpoint>) -> (u64, Message) {
        #[cfg(feature = "microkit")]
        let number = abi::SYS_NB_SEND_RECV;
        #[cfg(not(feature = "microkit"))]
        let number = abi::SYS_RECV;
        syscall(number, self.bits(), Message::EMPTY, reply.bits(), monitor.bits())
    }
}

impl Cap<Notification> {
    #[inline(always)]
    pub fn signal(self) {
        syscall(abi::SYS_SEND, self.bits(), Message::EMPTY, 0, 0);
    }

    /// Returns the badges of all signals since the last wait, or-ed together.
    pub fn wait(self) -> u64 {
        syscall(abi::SYS_WAIT, self.bits(), Message::EMPTY, 0, 0).0
    }
}

/// Gives up the rest of the current timeslice.
pub fn yield_now() {
    syscall(abi::SYS_YIELD, 0, Message::EMPTY, 0, 0);
}
