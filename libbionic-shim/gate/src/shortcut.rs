//! Serves `BINDER_WRITE_READ` without the personality, as `quoll_protocol::shortcut` describes it.
//!
//! A fault abandons the work and leaves the request to the personality. So the program's buffers are touched before
//! anything is sent, and `write_consumed` always says what has been done.

use core::arch::asm;
use core::mem::offset_of;
use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use quoll_protocol::binder::{Transaction, WriteRead, command, notice, request};
use quoll_protocol::direct::{FIRST_LINK_SLOT, REPLY_SLOT, called};
use quoll_protocol::gate::{ACCEPTED, ThreadPage};
use quoll_protocol::shortcut::{
    ANSWERED, BUFFER_BYTES, CALL_FLAGS, Card, DATA_OFFSET, MIN_READ_BYTES, POLL, REPLY_FLAGS, buffer_bit, can_answer,
    can_carry,
};
use quoll_sel4::abi;

use crate::memory::Address;

unsafe extern "C" {
    safe fn shortcut_call(slot: u64) -> u64;
    safe fn shortcut_listen(system_call: i64) -> u64;
}

const FREE_BYTES: u64 = 12;
const SEND_BYTES: u64 = 4 + size_of::<Transaction>() as u64;

macro_rules! field {
    ($address:expr, $type:ty, $($field:ident).+) => {
        $address.load::<{ offset_of!($type, $($field).+) }>()
    };
}

fn pair(low: u32, high: u32) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

struct Request<'a> {
    page: &'a ThreadPage,
    /// Where the program has `io`.
    at: Address,
    io: WriteRead,
    receive_area: Address,
}

/// Returns whether the request is over.
pub extern "C" fn write_read(page: &ThreadPage) -> bool {
    let [descriptor, code, at] = [0, 1, 2].map(|index| page.x[index].load(Relaxed));
    let grant = &page.shortcut;
    if u64::from(descriptor as u32) + 1 != grant.descriptor.load(Relaxed) || code as u32 != request::WRITE_READ {
        return false;
    }
    let at = Address(at);
    let io = WriteRead {
        write_size: field!(at, WriteRead, write_size),
        write_consumed: field!(at, WriteRead, write_consumed),
        write_buffer: field!(at, WriteRead, write_buffer),
        read_size: field!(at, WriteRead, read_size),
        read_consumed: field!(at, WriteRead, read_consumed),
        read_buffer: field!(at, WriteRead, read_buffer),
    };
    Request { page, at, io, receive_area: Address(grant.receive_area.load(Relaxed)) }.serve().is_some()
}

impl Request<'_> {
    #[inline(always)]
    fn serve(mut self) -> Option<()> {
        while let Some(left @ 1..) = self.io.write_size.checked_sub(self.io.write_consumed) {
            let next = Address(self.io.write_buffer).plus(self.io.write_consumed);
            match (left >= FREE_BYTES).then(|| next.load::<0>() as u32)? {
                command::FREE_BUFFER => {
                    let bit = buffer_bit(self.receive_area.0, next.load::<4>())?;
                    self.consume(FREE_BYTES);
                    self.release(bit);
                }
                command::TRANSACTION if left == SEND_BYTES => return self.call(next.plus(4)),
                command::REPLY if left == SEND_BYTES => return self.reply(next.plus(4)),
                _ => return None,
            }
        }
        if self.io.read_size == 0 { Some(()) } else { self.listen() }
    }

    #[inline(always)]
    fn consume(&mut self, bytes: u64) {
        self.io.write_consumed += bytes;
        self.at.store::<{ offset_of!(WriteRead, write_consumed) }>(self.io.write_consumed);
    }

    /// Where notices go, if there is room for them. It faults now if writing them would.
    #[inline(always)]
    fn notices(&self) -> Option<Address> {
        let notices = can_answer(&self.io).then_some(Address(self.io.read_buffer))?;
        self.at.store::<{ offset_of!(WriteRead, write_consumed) }>(self.io.write_consumed);
        self.at.store::<{ offset_of!(WriteRead, read_consumed) }>(0);
        notices.store::<0>(0);
        notices.store::<{ MIN_READ_BYTES as usize - 8 }>(0);
        Some(notices)
    }

    #[inline(always)]
    fn used(&self) -> &AtomicU64 {
        // SAFETY: the broker has mapped the receive area there, and its first word is only used as an atomic.
        unsafe { AtomicU64::from_ptr(self.receive_area.0 as *mut u64) }
    }

    /// The bit of a buffer that was free.
    #[inline(always)]
    fn reserve(&self) -> Option<u64> {
        let lowest_free = |used: u64| !(used | 1) & (used | 1).wrapping_add(1);
        let take = |used| Some(lowest_free(used)).filter(|&bit| bit != 0).map(|bit| used | bit);
        self.used().fetch_update(Relaxed, Relaxed, take).ok().map(lowest_free)
    }

    #[inline(always)]
    fn release(&self, bit: u64) {
        self.used().fetch_and(!bit, Relaxed);
    }

    /// The transaction at `from`, if it can take the shortcut.
    #[inline(always)]
    fn outgoing(from: Address, allowed_flags: u32) -> Option<Transaction> {
        let code_and_flags = field!(from, Transaction, code);
        let transaction = Transaction {
            target: field!(from, Transaction, target),
            code: code_and_flags as u32,
            flags: (code_and_flags >> 32) as u32,
            data_size: field!(from, Transaction, data_size),
            offsets_size: field!(from, Transaction, offsets_size),
            data: field!(from, Transaction, data),
            ..Transaction::default()
        };
        can_carry(&transaction, allowed_flags).then_some(transaction)
    }

    #[inline(always)]
    fn fill(window: Address, transaction: &Transaction, state: u64) {
        window.plus(DATA_OFFSET).copy_from(Address(transaction.data), transaction.data_size);
        window.store_pair::<0>(pair(transaction.code, transaction.flags), transaction.data_size | state);
    }

    /// Copies what is in the window to the buffer with `bit`, and ends the notices with its description at `to`.
    #[inline(always)]
    fn deliver(&self, window: Address, bit: u64, to: Address, object: [u64; 2], sender: u64, allowed_flags: u32) {
        let bytes = (window.load::<8>() & !ANSWERED).min(BUFFER_BYTES);
        let buffer = self.receive_area.plus(u64::from(bit.trailing_zeros()) * BUFFER_BYTES);
        buffer.copy_from(window.plus(DATA_OFFSET), bytes);
        to.store_pair::<0>(object[0], object[1]);
        to.store_pair::<16>(window.load::<0>() & pair(u32::MAX, allowed_flags), sender);
        to.store_pair::<32>(bytes, 0);
        to.store_pair::<48>(buffer.0, buffer.0 + bytes.next_multiple_of(8));
        self.end_notices(to.plus(size_of::<Transaction>() as u64));
    }

    #[inline(always)]
    fn end_notices(&self, end: Address) {
        self.at.store::<{ offset_of!(WriteRead, read_consumed) }>(end.0.wrapping_sub(self.io.read_buffer));
    }

    #[inline(always)]
    fn call(mut self, from: Address) -> Option<()> {
        let (grant, call) = (&self.page.shortcut, Self::outgoing(from, CALL_FLAGS)?);
        (self.page.serving.load(Relaxed) == 0).then_some(())?;
        let key = u64::from(call.target as u32) + 1;
        let (link, slot) = grant.links.iter().zip(FIRST_LINK_SLOT..).find(|(link, _)| link.key.load(Relaxed) == key)?;
        let (window, notices) = (Address(link.window.load(Relaxed)), self.notices()?);
        grant.call_flags.store(call.flags.into(), Relaxed);
        Self::fill(window, &call, 0);
        let bit = self.reserve()?;
        let is_taken_over = shortcut_call(slot) == called::TAKEN_OVER;
        let is_answered = !is_taken_over && window.load::<8>() & ANSWERED != 0;
        if is_taken_over || is_answered {
            self.consume(SEND_BYTES);
        }
        if !is_answered {
            self.release(bit);
            return None;
        }
        notices.store_pair::<0>(pair(notice::NOOP, notice::TRANSACTION_COMPLETE), notice::REPLY.into());
        self.deliver(window, bit, notices.plus(12), [0; 2], link.euid.load(Relaxed) << 32, REPLY_FLAGS);
        Some(())
    }

    #[inline(always)]
    fn listen(self) -> Option<()> {
        let (page, notices) = (self.page, self.notices()?);
        (page.serving.load(Relaxed) == 0).then_some(())?;
        let bit = self.reserve()?;
        let card = loop {
            // Whoever changes one of these words then wakes the thread, and the kernel remembers that.
            let how = if page.attention.load(Relaxed) == 0 { page.shortcut.listens.load(Relaxed) } else { 0 };
            let badge = match how {
                0 => break None,
                POLL => {
                    page.shortcut.listens.store(0, Relaxed);
                    shortcut_listen(abi::SYS_NB_RECV)
                }
                _ => shortcut_listen(abi::SYS_RECV),
            };
            if badge != 0 {
                break Some(Address(badge));
            }
        };
        let Some(card) = card else {
            self.release(bit);
            return None;
        };
        notices.store::<0>(pair(notice::NOOP, notice::TRANSACTION));
        let object = [field!(card, Card, direct.object), field!(card, Card, cookie)];
        let window = Address(field!(card, Card, direct.window));
        self.deliver(window, bit, notices.plus(8), object, field!(card, Card, direct.pid), CALL_FLAGS);
        Some(())
    }

    #[inline(always)]
    fn reply(mut self, from: Address) -> Option<()> {
        let (page, reply) = (self.page, Self::outgoing(from, REPLY_FLAGS)?);
        let card = Some(Address(page.serving.load(Relaxed))).filter(|card| card.0 != 0)?;
        let notices = self.notices()?;
        Self::fill(Address(field!(card, Card, direct.window)), &reply, ANSWERED);
        // From here on the broker leaves the call alone, unless it has taken it over already.
        page.serving.store(0, SeqCst);
        if page.taken_over.load(SeqCst) != 0 {
            let (Ok(offer) | Err(offer)) = page.taken_over.compare_exchange(card.0, ACCEPTED, SeqCst, SeqCst);
            (offer != card.0 && offer != ACCEPTED).then_some(())?;
        }
        self.consume(SEND_BYTES);
        notices.store::<0>(pair(notice::NOOP, notice::TRANSACTION_COMPLETE));
        self.end_notices(notices.plus(8));
        // SAFETY: the kernel changes no register but these.
        unsafe {
            asm!("svc #0", inout("x0") REPLY_SLOT => _, inout("x1") 0u64 => _, in("x7") abi::SYS_REPLY, options(nostack));
        }
        Some(())
    }
}
