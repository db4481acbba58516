//! Locking memory, within `RLIMIT_MEMLOCK`.

use mm::{Flags, Refusal, Region};
use quoll_protocol::gate::USER_TOP;

use super::memory::{UNMAPPED, pages};
use super::prelude::*;

pub fn may_lock(thread: &Current, more_bytes: u64) -> bool {
    let locked = || thread.space().sizes().locked;
    thread.can(linux::CAP_IPC_LOCK) || locked() + more_bytes <= thread.process.limit(linux::RLIMIT_MEMLOCK)
}

pub fn ensure_may_lock_at_all(thread: &Current) -> Result {
    ensure!(
        thread.can(linux::CAP_IPC_LOCK) || thread.process.limit(linux::RLIMIT_MEMLOCK) > 0,
        EPERM,
        "RLIMIT_MEMLOCK is 0"
    );
    Ok(())
}

pub fn mlock(thread: &Current, start: UserAddr, bytes: u64) -> Result {
    mlock2(thread, start, bytes, 0)
}

pub fn mlock2(thread: &Current, UserAddr(start): UserAddr, bytes: u64, flags: u32) -> Result {
    ensure_known(flags, linux::MLOCK_ONFAULT)?;
    ensure_may_lock_at_all(thread)?;
    let (range, space) = (pages(start, bytes).ok_or(UNMAPPED)?, thread.space());
    let unlocked = space.regions(range.clone()).filter(|(_, region)| !region.flags.contains(Flags::LOCKED));
    ensure!(
        may_lock(thread, unlocked.map(|(part, _)| part.end - part.start).sum()),
        ENOMEM,
        "RLIMIT_MEMLOCK is reached"
    );
    space.change(range.clone(), |region| region.flags |= Flags::LOCKED)?;
    match if flags == 0 { space.populate(range, false) } else { Ok(()) } {
        Err(Refusal::NoMemory) => bail!(EAGAIN, "memory is used up"),
        filled => filled.map_err(|_| UNMAPPED),
    }
}

pub fn munlock(thread: &Current, UserAddr(start): UserAddr, bytes: u64) -> Result {
    thread.space().change(pages(start, bytes).ok_or(UNMAPPED)?, |region| region.flags -= Flags::LOCKED)
}

fn change_all(thread: &Current, change: impl Fn(&mut Region)) -> Result {
    let space = thread.space();
    space
        .regions(0..USER_TOP)
        .filter(|(_, region)| !region.flags.contains(Flags::STUBS))
        .try_for_each(|(range, _)| space.change(range, &change))
}

pub fn mlockall(thread: &Current, flags: u32) -> Result {
    ensure_known(flags, linux::MCL_CURRENT | linux::MCL_FUTURE | linux::MCL_ONFAULT)?;
    ensure!(flags & !linux::MCL_ONFAULT != 0, EINVAL, "no memory is named");
    ensure_may_lock_at_all(thread)?;
    let space = thread.space();
    if flags & linux::MCL_CURRENT != 0 {
        let sizes = space.sizes();
        ensure!(may_lock(thread, sizes.mapped - sizes.locked), ENOMEM, "RLIMIT_MEMLOCK is reached");
        change_all(thread, |region| region.flags |= Flags::LOCKED)?;
        for (range, _) in space.regions(0..u64::MAX).filter(|_| flags & linux::MCL_ONFAULT == 0) {
            ensure!(space.populate(range, false) != Err(Refusal::NoMemory), ENOMEM, "memory is used up");
        }
    }
    space.locks_future.set(flags & linux::MCL_FUTURE != 0);
    Ok(())
}

pub fn munlockall(thread: &Current) -> Result {
    thread.space().locks_future.set(false);
    change_all(thread, |region| region.flags -= Flags::LOCKED)
}
