//! What becomes of a thread's futexes when it ends or runs another program.

use linux::{FUTEX_OWNER_DIED, FUTEX_TID_MASK, FUTEX_WAITERS};

use super::{Futex, inherit};
use crate::prelude::*;

pub const LIST_HEAD_BYTES: usize = size_of::<Head>();
/// The low bit of a link marks a priority-inheriting lock.
const INHERITS: u64 = 1;

/// Linux's `robust_list_head`.
#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct Head {
    first: u64,
    word_offset: u64,
    /// The lock that the thread was about to take or give up.
    pending: u64,
}

fn abandon(thread: &Current, head: &Head, link: u64) -> Result {
    let futex = Futex::new(thread, UserAddr((link & !INHERITS).wrapping_add(head.word_offset)), false)?;
    let is_own = |word: u32| word & FUTEX_TID_MASK == thread.id() as u32;
    let old = futex.update(|word| if is_own(word) { word & FUTEX_WAITERS | FUTEX_OWNER_DIED } else { word })?;
    let owes_wake = is_own(old) && old & FUTEX_WAITERS != 0 || link == head.pending && old == 0;
    if owes_wake && link & INHERITS == 0 {
        futex.wake(1, u32::MAX)?;
    }
    Ok(())
}

fn walk_list(thread: &Current, address: UserAddr) -> Result {
    let head: Head = thread.read(address)?;
    let mut link = head.first;
    for _ in 0..linux::ROBUST_LIST_LIMIT {
        if link & !INHERITS == address.0 {
            break;
        }
        let next = thread.read(UserAddr(link & !INHERITS));
        if link != head.pending {
            abandon(thread, &head, link)?;
        }
        link = next?;
    }
    if head.pending == 0 { Ok(()) } else { abandon(thread, &head, head.pending) }
}

/// Bad addresses are the program's own loss.
pub(crate) fn program_ends(thread: &Current) {
    thread.futexes.robust_list.take().given().inspect(|&list| _ = walk_list(thread, list));
    thread.futexes.has_ended.set(thread.is_killed());
    inherit::abandon_locks(thread);
    if let Some(address) = thread.clear_on_exit.take().given().filter(|_| thread.space.borrow().has_other_users()) {
        _ = thread.write(address, &0u32).and_then(|()| Futex::new(thread, address, false)?.wake(1, u32::MAX));
    }
}
