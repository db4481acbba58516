//! `futex`, and the lists of robust ones.

use linux::*;
use task::futex::{self, Futex};
use time::Clock;

use super::prelude::*;

/// The change and the test that `FUTEX_WAKE_OP` packs into a word.
fn wake_operation(code: u32) -> Result<(impl Fn(u32) -> u32, impl Fn(u32) -> bool)> {
    let (operation, comparison) = (code >> 28 & 7, code >> 24 & 15);
    let (operand, bound) = (((code << 8) as i32 >> 20) as u32, (code << 20) as i32 >> 20);
    let operand = if code >> 28 & FUTEX_OP_OPARG_SHIFT != 0 { 1 << (operand & 31) } else { operand };
    ensure!(operation <= FUTEX_OP_XOR && comparison <= FUTEX_OP_CMP_GE, ENOSYS, "the operation is unknown");
    let change = move |old: u32| {
        [operand, old.wrapping_add(operand), old | operand, old & !operand, old ^ operand][operation as usize]
    };
    let test = move |old: u32| {
        let order = (old as i32).cmp(&bound);
        [order.is_eq(), order.is_ne(), order.is_lt(), order.is_le(), order.is_gt(), order.is_ge()][comparison as usize]
    };
    Ok((change, test))
}

/// Linux wakes one even when asked for none.
fn at_least_one(count: u32) -> usize {
    (count as i32).max(1) as usize
}

fn read_deadline(thread: &Current, from: UserAddr, clock: Clock) -> Result<Option<Deadline>> {
    thread.read_if_given(from)?.map(|time: Timespec| Ok(clock.at(time.to_ns()?))).transpose()
}

/// Most calls are a wake, or a wait with no timeout. Functions of their own spare them the others' registers and checks.
#[inline(always)]
pub fn futex(
    thread: &Current,
    address: UserAddr,
    FutexOperation(operation): FutexOperation,
    value: u32,
    timeout: UserAddr,
    second: UserAddr,
    third: u32,
) -> Result<usize> {
    const DATED_WAIT: u32 = FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME;
    let is_private = operation & FUTEX_PRIVATE_FLAG != 0;
    match operation & !FUTEX_PRIVATE_FLAG {
        FUTEX_WAKE => wake(thread, address, is_private, value),
        FUTEX_WAIT if timeout.is_null() => wait(thread, address, is_private, value, u32::MAX),
        FUTEX_WAIT_BITSET | DATED_WAIT if timeout.is_null() && third != 0 => {
            wait(thread, address, is_private, value, third)
        }
        _ => operate(thread, address, operation, value, timeout, second, third),
    }
}

#[inline(never)]
fn wake(thread: &Current, address: UserAddr, is_private: bool, count: u32) -> Result<usize> {
    Futex::new(thread, address, is_private)?.wake(at_least_one(count), u32::MAX)
}

#[inline(never)]
fn wait(thread: &Current, address: UserAddr, is_private: bool, expected: u32, bits: u32) -> Result<usize> {
    Futex::new(thread, address, is_private)?.wait(expected, bits, None).map(|()| 0)
}

#[inline(never)]
fn operate(
    thread: &Current,
    address: UserAddr,
    operation: u32,
    value: u32,
    timeout: UserAddr,
    second: UserAddr,
    third: u32,
) -> Result<usize> {
    let (command, is_dated) =
        (operation & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME), operation & FUTEX_CLOCK_REALTIME != 0);
    let takes_clock = matches!(command, FUTEX_WAIT_BITSET | FUTEX_WAIT_REQUEUE_PI | FUTEX_LOCK_PI2);
    ensure!(
        command <= FUTEX_LOCK_PI2 && command != FUTEX_FD && (takes_clock || !is_dated),
        ENOSYS,
        "the operation is unknown"
    );
    let word = |address| Futex::new(thread, address, operation & FUTEX_PRIVATE_FLAG != 0);
    let absolute = || {
        let clock = if is_dated || command == FUTEX_LOCK_PI { Clock::Realtime } else { Clock::Monotonic };
        read_deadline(thread, timeout, clock)
    };
    let (futex, other_count) = (word(address)?, timeout.0 as u32);
    match command {
        FUTEX_WAIT => futex.wait(value, u32::MAX, read_timeout(thread, timeout)?.as_ref()).map(|()| 0),
        FUTEX_WAIT_BITSET | FUTEX_WAKE_BITSET if third == 0 => bail!(EINVAL, "the set of bits is empty"),
        FUTEX_WAIT_BITSET => futex.wait(value, third, absolute()?.as_ref()).map(|()| 0),
        FUTEX_WAKE_BITSET => futex.wake(at_least_one(value), third),
        FUTEX_REQUEUE | FUTEX_CMP_REQUEUE | FUTEX_CMP_REQUEUE_PI if (value | other_count) as i32 <= -1 => {
            bail!(EINVAL, "a count is negative")
        }
        FUTEX_REQUEUE => futex.requeue(None, value as usize, other_count as usize, &word(second)?),
        FUTEX_CMP_REQUEUE => futex.requeue(Some(third), value as usize, other_count as usize, &word(second)?),
        FUTEX_CMP_REQUEUE_PI if value != 1 => bail!(EINVAL, "only one thread can get the lock"),
        FUTEX_CMP_REQUEUE_PI => futex.requeue_to_lock(third, other_count as usize, &word(second)?),
        FUTEX_WAKE_OP => {
            let ((change, test), other) = (wake_operation(third)?, word(second)?);
            let wakes_other = test(other.update(change)?);
            let woken = futex.wake(at_least_one(value), u32::MAX)?;
            Ok(woken + if wakes_other { other.wake(at_least_one(other_count), u32::MAX)? } else { 0 })
        }
        FUTEX_LOCK_PI | FUTEX_LOCK_PI2 => futex.lock(absolute()?.as_ref()).map(|()| 0),
        FUTEX_TRYLOCK_PI => futex.try_lock().map(|()| 0),
        FUTEX_UNLOCK_PI => futex.unlock().map(|()| 0),
        _ => futex.wait_to_be_requeued(value, &word(second)?, absolute()?.as_ref()).map(|()| 0),
    }
}

/// Linux's `futex_waitv`.
#[derive(Clone, FromBytes, IntoBytes)]
#[repr(C)]
struct Awaited {
    value: u64,
    address: UserAddr,
    flags: u32,
    reserved: u32,
}

pub fn futex_waitv(
    thread: &Current,
    list: UserAddr,
    count: u32,
    flags: u32,
    timeout: UserAddr,
    clock: u32,
) -> Result<usize> {
    const WORD_OF_32_BITS: u32 = 2;

    ensure!(flags == 0 && (1..=FUTEX_WAITV_MAX).contains(&count) && !list.is_null(), EINVAL, "the list is not valid");
    ensure!(timeout.is_null() || clock <= CLOCK_MONOTONIC, EINVAL, "a futex cannot use that clock");
    let deadline =
        read_deadline(thread, timeout, if clock == CLOCK_REALTIME { Clock::Realtime } else { Clock::Monotonic })?;
    let word = |word: Awaited| {
        ensure!(word.flags & !FUTEX_PRIVATE_FLAG == WORD_OF_32_BITS && word.reserved == 0, EINVAL, "a flag is unknown");
        Ok((Futex::new(thread, word.address, word.flags & FUTEX_PRIVATE_FLAG != 0)?, word.value as u32))
    };
    let words: Result<Vec<_>> = thread.read_array(list, count as usize)?.into_iter().map(word).collect();
    futex::wait_for_any(thread, &words?, deadline.as_ref())
}

pub fn set_robust_list(thread: &Current, head: UserAddr, bytes: usize) -> Result {
    ensure!(bytes == futex::LIST_HEAD_BYTES, EINVAL, "the head has another size");
    thread.futexes.robust_list.set(head);
    Ok(())
}

pub fn get_robust_list(thread: &Current, id: Pid, head: UserAddr, bytes: UserAddr) -> Result {
    let target = task::find_thread(if id == 0 { thread.id() } else { id })?;
    target.process.check_inspection(thread).map_err(|_| err!(EPERM, "the thread is another user's"))?;
    thread.write(bytes, &futex::LIST_HEAD_BYTES)?;
    thread.write(head, &target.futexes.robust_list.get())
}
