//! Invoking a kernel object.

use super::{ipc_buffer, syscall::syscall};
use crate::{Error, Label, Message, MessageInfo, Result, abi};

/// Invokes the object at `cptr`. The typed methods of [`crate::Cap`] are built on this.
#[inline(always)]
pub fn invoke(cptr: u64, label: Label, caps: &[u64], words: &[u64]) -> Result<Message> {
    for (index, &cap) in caps.iter().enumerate() {
        ipc_buffer::set_cap(index, cap);
    }
    let info = MessageInfo::new(label.number(), caps.len(), words.len());
    let (_, reply) = syscall(abi::SYS_CALL, cptr, Message { info, ..Message::long(0, words) }, 0, 0);
    Error::check(reply.label()).map(|()| reply)
}

/// The same with no reply, for what cannot fail. The kernel has no fastpath for this system call to try first.
#[inline(always)]
pub(crate) fn invoke_unchecked(cptr: u64, label: Label, caps: &[u64], words: &[u64]) {
    caps.iter().enumerate().for_each(|(index, &cap)| ipc_buffer::set_cap(index, cap));
    let info = MessageInfo::new(label.number(), caps.len(), words.len());
    syscall(abi::SYS_NB_SEND, cptr, Message { info, ..Message::long(0, words) }, 0, 0);
}
