//! The broker behind `/dev/binder`.
//!
//! | Ours | Linux's | Is |
//! |---|---|---|
//! | [`Party`] | `binder_proc` | One opening of the device. |
//! | [`Worker`] | `binder_thread` | A thread's state in a party. |
//! | [`Node`] | `binder_node` | An object that a party has sent to others. |
//! | [`handle`] | `binder_ref` | Another party's name for a node. |
//! | [`Message`] | `binder_buffer` | A call or a reply, in its receiver's [`arena`]. |

mod arena;
mod death;
mod device;
pub mod direct;
mod handle;
mod node;
mod objects;
mod party;
mod priority;
mod read;
mod send;
mod work;
mod worker;
mod write;

use arena::Message;
pub use device::Device;
use node::{Node, Strength};
use party::Party;
pub use party::release_spare_memory;
pub use priority::priority_changed;
use work::Work;
use worker::{Caller, Frame, Worker};

use crate::prelude::*;

#[derive(Default)]
pub struct ThreadBinder {
    /// One for each party in which it has taken part.
    workers: RefCell<Vec<Rc<Worker>>>,
    direct: direct::ThreadDirect,
}

/// The thread has ended, or runs another program.
pub fn thread_ends(thread: &Thread) {
    thread.binder.workers.take().iter().for_each(|worker| worker.retire());
    thread.binder.direct.uses_library.set(false);
}
