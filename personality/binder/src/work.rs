//! What waits to be read.

use crate::death::Death;
use crate::prelude::*;

use quoll_protocol::binder::notice;

pub enum Work {
    Call(Arc<Buffer>),
    Reply(Arc<Buffer>),
    /// A notice with no argument.
    Notice(u32),
    /// The same, and the thread's commands are left unread until it has read this.
    Refusal(u32),
    /// The node's owner may have to take or drop a reference.
    Node(Arc<Node>),
    Death(Arc<Death>),
}

impl Work {
    /// Undoes what will never be read by `process`.
    pub fn abandon(self, proc: &Arc<BinderProc>) {
        match self {
            Self::Call(buffer) | Self::Reply(buffer) => {
                if let Some(caller) = buffer.caller.take() {
                    caller.fail(notice::DEAD_REPLY, err!(ESRCH, "the thread that was to serve the call is gone"));
                }
                proc.free(&buffer, None);
            }
            Self::Node(_) | Self::Death(_) if !proc.is_dead() => proc.post(self),
            _ => {}
        }
    }
}
