//! System V's shared memory, semaphores and message queues.

use super::prelude::*;
use abi::page_start;
use ipc::Kind;
use ipc::memory::{self, Segment};
use ipc::messages::{self, Queue};
use ipc::semaphores::{self, MAX_OPERATIONS, Set};
use mm::{Access, Placement};
use vfs::May;

const IPC_RMID: u32 = 0;
const IPC_SET: u32 = 1;
const IPC_STAT: u32 = 2;
const IPC_INFO: u32 = 3;

/// The commands that every kind has. `listing` is the kind's `*_STAT`, which its `*_INFO` and `*_STAT_ANY` follow.
fn control<T: Kind>(thread: &Current, id: i32, command: u32, at: UserAddr, listing: u32) -> Result<i32> {
    let (table, usage, listing_any) = (T::table(), listing + 1, listing + 2);
    ensure!(id >= 0, EINVAL, "the id is negative");
    match command {
        IPC_RMID => {
            let object = table.find(id)?;
            object.check_ownership(thread, linux::CAP_SYS_ADMIN).map(|()| T::remove(&object)).map(|()| 0)
        }
        IPC_SET => thread.read(at).and_then(|new| table.find(id)?.set_permissions(thread, new)).map(|()| 0),
        _ if [IPC_INFO, usage].contains(&command) => {
            thread.write(at, &T::information(command == usage)[..]).map(|()| table.highest_index())
        }
        _ if [IPC_STAT, listing, listing_any].contains(&command) => {
            let object = if command == IPC_STAT { table.find(id) } else { table.at(id) }?;
            object.check(thread, if command == listing_any { May::empty() } else { May::READ })?;
            thread.write(at, &object.status()[..]).map(|()| if command == IPC_STAT { 0 } else { object.id })
        }
        _ => bail!(EINVAL, "there is no such command"),
    }
}

pub fn shmget(thread: &Current, key: i32, bytes: u64, Mode(flags): Mode) -> Result<i32> {
    memory::get(thread, key, bytes, flags)
}

pub fn shmat(thread: &Current, id: i32, UserAddr(at): UserAddr, flags: u32) -> Result<u64> {
    const SHM_RDONLY: u32 = 0o1_0000;
    const SHM_RND: u32 = 0o2_0000;
    const SHM_REMAP: u32 = 0o4_0000;
    const SHM_EXEC: u32 = 0o10_0000;
    let (start, has) = (page_start(at), |flag: u32| flags & flag != 0);
    ensure!(start == at || has(SHM_RND), EINVAL, "the address is not a multiple of a page");
    let placement = match (start, has(SHM_REMAP)) {
        (0, true) => bail!(EINVAL, "SHM_REMAP needs an address"),
        (_, true) => Placement::Replacing(start),
        _ if at == 0 => Placement::Near(0),
        _ => Placement::Exactly(start),
    };
    let mut access = if has(SHM_RDONLY) { Access::READ } else { Access::READ_WRITE };
    access.set(Access::EXECUTE, has(SHM_EXEC));
    Segment::table().find(id)?.attach(thread, placement, access)
}

pub fn shmdt(thread: &Current, UserAddr(start): UserAddr) -> Result {
    memory::detach(thread, start)
}

pub fn shmctl(thread: &Current, id: i32, command: u32, at: UserAddr) -> Result<i32> {
    const SHM_LOCK: u32 = 11;
    const SHM_UNLOCK: u32 = 12;
    const SHM_STAT: u32 = 13;
    match command {
        SHM_LOCK | SHM_UNLOCK => Segment::table().find(id)?.set_locked(thread, command == SHM_LOCK).map(|()| 0),
        _ => control::<Segment>(thread, id, command, at, SHM_STAT),
    }
}

pub fn semget(thread: &Current, key: i32, count: i32, Mode(flags): Mode) -> Result<i32> {
    semaphores::get(thread, key, count as usize, flags)
}

pub fn semop(thread: &Current, id: i32, operations: UserAddr, count: u32) -> Result {
    semtimedop(thread, id, operations, count, UserAddr::NULL)
}

pub fn semtimedop(thread: &Current, id: i32, operations: UserAddr, count: u32, timeout: UserAddr) -> Result {
    ensure!(count as usize <= MAX_OPERATIONS, E2BIG, "there are too many operations");
    ensure!(count > 0, EINVAL, "there is no operation");
    semaphores::operate(
        thread,
        id,
        &thread.read_array(operations, count as usize)?,
        read_timeout(thread, timeout)?.as_ref(),
    )
}

pub fn semctl(thread: &Current, id: i32, number: i32, command: u32, argument: u64) -> Result<i32> {
    const GETPID: u32 = 11;
    const GETVAL: u32 = 12;
    const GETALL: u32 = 13;
    const GETZCNT: u32 = 15;
    const SETVAL: u32 = 16;
    const SETALL: u32 = 17;
    const SEM_STAT: u32 = 18;
    let (at, number) = (UserAddr(argument), number as usize);
    if !(GETPID..=SETALL).contains(&command) {
        return control::<Set>(thread, id, command, at, SEM_STAT);
    }
    let set = Set::table().find(id)?;
    set.check(thread, if command >= SETVAL { May::WRITE } else { May::READ })?;
    match (command, set.semaphore(number)) {
        (GETALL, _) => thread.write(at, &set.values()[..]).map(|()| 0),
        (SETALL, _) => set.set_values(thread, 0, &thread.read_array::<u16>(at, set.count())?).map(|()| 0),
        (_, Err(error)) => Err(error),
        (GETPID, Ok(semaphore)) => Ok(semaphore.last_user),
        (GETVAL, Ok(semaphore)) => Ok(semaphore.value),
        (SETVAL, _) => set.set_values(thread, number, &[argument as i32]).map(|()| 0),
        _ => Ok(set.waiter_count(number, command == GETZCNT) as i32),
    }
}

pub fn msgget(thread: &Current, key: i32, Mode(flags): Mode) -> Result<i32> {
    messages::get(thread, key, flags)
}

pub fn msgsnd(thread: &Current, id: i32, from: UserAddr, bytes: usize, flags: u32) -> Result {
    Queue::table().find(id)?.send(thread, from, bytes, flags)
}

pub fn msgrcv(thread: &Current, id: i32, to: UserAddr, room: usize, wanted: i64, flags: u32) -> Result<usize> {
    ensure!(room as isize >= 0, EINVAL, "the length is negative");
    Queue::table().find(id)?.receive(thread, to, room, wanted, flags)
}

pub fn msgctl(thread: &Current, id: i32, command: u32, at: UserAddr) -> Result<i32> {
    const MSG_STAT: u32 = 11;
    /// That of `msg_qbytes` in `msqid64_ds`.
    const CAPACITY_OFFSET: usize = 88;
    if command != IPC_SET {
        return control::<Queue>(thread, id, command, at, MSG_STAT);
    }
    let (permissions, capacity) = (thread.read(at)?, thread.read(at + CAPACITY_OFFSET)?);
    Queue::table().find(id)?.configure(thread, permissions, capacity).map(|()| 0)
}
