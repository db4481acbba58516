//! Whom pages count against. Accounts form a tree, like the control groups that have them, and any may have a limit.
//!
//! A page counts against the thread that takes it, until it is freed. Its process has an account for what the
//! personality itself needs: tables, threads and the heap's pages. Frames go to the account above that, if there is one.

use core::num::NonZero;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU16, AtomicU32};

use abi::error::NO_MEMORY;

use super::pressure;
use super::stable::StableTable;
use crate::prelude::*;

/// By how much frames may exceed a limit in the middle of a call.
const OVERDRAFT_PAGES: u32 = 64;
const NO_LIMIT: u32 = u32::MAX;

#[derive(Default)]
struct Record {
    /// With those of the accounts below it.
    pages: AtomicU32,
    limit_pages: AtomicU32,
    /// Its [`Account`], its charges, and the accounts just below it.
    references: AtomicU32,
    parent: AtomicU16,
}

static RECORDS: StableTable<Record, { u16::MAX as usize / 64 }> = StableTable::new();

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct AccountId(NonZero<u16>);

impl AccountId {
    #[inline(always)]
    fn from_bits(bits: u16) -> Option<Self> {
        NonZero::new(bits).map(Self)
    }

    #[inline(always)]
    fn bits(id: Option<Self>) -> u16 {
        id.map_or(0, |id| id.0.get())
    }

    #[inline(always)]
    fn record(self) -> &'static Record {
        RECORDS.get(usize::from(self.0.get() - 1))
    }

    #[inline(always)]
    fn parent(self) -> Option<Self> {
        Self::from_bits(self.record().parent.load(Relaxed))
    }

    #[inline(always)]
    fn upwards(from: Option<Self>) -> impl Iterator<Item = Self> {
        core::iter::successors(from, |id| id.parent())
    }

    /// It fails if the thread has been given another account since it looked, and the old one has gone.
    fn hold(self) -> bool {
        self.record().references.fetch_update(Relaxed, Relaxed, |count| (count > 0).then(|| count + 1)).is_ok()
    }

    fn release(mut self) {
        while self.record().references.fetch_sub(1, Relaxed) == 1 {
            let parent = self.parent();
            RECORDS.give_back(usize::from(self.0.get() - 1));
            let Some(parent) = parent else { return };
            self = parent;
        }
    }

    fn exceeds(self, more_pages: u32, overdraft_pages: u32) -> bool {
        let record = self.record();
        record.pages.load(Relaxed) + more_pages > record.limit_pages.load(Relaxed).saturating_add(overdraft_pages)
    }
}

/// It lasts beyond this for as long as pages count against it.
pub struct Account(AccountId);

impl Account {
    pub fn new(parent: Option<&Self>) -> Result<Self> {
        let number = RECORDS.take(Record::default).ok_or(err!(ENOMEM, "memory accounts are used up"))?;
        let id = AccountId(NonZero::<u16>::MIN.saturating_add(number as u16));
        let record = id.record();
        record.parent.store(AccountId::bits(parent.map(Self::id).filter(|parent| parent.hold())), Relaxed);
        record.limit_pages.store(NO_LIMIT, Relaxed);
        record.references.store(1, Relaxed);
        Ok(Self(id))
    }

    pub fn id(&self) -> AccountId {
        self.0
    }

    pub fn bytes(&self) -> u64 {
        u64::from(self.0.record().pages.load(Relaxed)) * PAGE_BYTES
    }

    pub fn limit_bytes(&self) -> Option<u64> {
        Some(self.0.record().limit_pages.load(Relaxed))
            .filter(|&pages| pages != NO_LIMIT)
            .map(|pages| u64::from(pages) * PAGE_BYTES)
    }

    /// It is rounded down to pages. One that is more than any board has is none.
    pub fn set_limit_bytes(&self, limit: Option<u64>) {
        let pages = limit.and_then(|bytes| (bytes / PAGE_BYTES).try_into().ok());
        self.0.record().limit_pages.store(pages.unwrap_or(NO_LIMIT), Relaxed);
    }

    /// Makes it the process's account for the thread that `server` serves.
    pub fn give_to(&self, server: &Waiter) {
        server.set_accounts(u32::from(self.0.0.get()) << u16::BITS | u32::from(AccountId::bits(self.0.parent())));
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.0.release();
    }
}

#[inline(always)]
fn of_process() -> Option<AccountId> {
    AccountId::from_bits((Waiter::current().accounts() >> u16::BITS) as u16)
}

#[inline(always)]
fn of_group() -> Option<AccountId> {
    AccountId::from_bits(Waiter::current().accounts() as u16)
}

/// Whether the current thread works for a program.
pub fn works_for_program() -> bool {
    of_process().is_some()
}

/// What the personality has taken for the current thread's process.
pub fn own_bytes() -> u64 {
    of_process().map_or(0, |id| u64::from(id.record().pages.load(Relaxed)) * PAGE_BYTES)
}

/// The first of the current thread's accounts that is more than `overdraft_pages` over its limit.
#[inline]
pub fn exceeded_by(overdraft_pages: u32) -> Option<AccountId> {
    AccountId::upwards(of_group()).find(|id| id.exceeds(0, overdraft_pages))
}

/// Of the current thread's accounts that have room for fewer than `pages`, the one with the least.
pub fn fullest_within(pages: u64) -> Option<AccountId> {
    let room = |id: &AccountId| id.record().limit_pages.load(Relaxed).saturating_sub(id.record().pages.load(Relaxed));
    AccountId::upwards(of_group()).min_by_key(room).filter(|id| u64::from(room(id)) < pages)
}

pub fn has_room_for(pages: u32) -> bool {
    !AccountId::upwards(of_group()).any(|id| id.exceeds(pages, 0))
}

/// Call it before a page is taken for a frame or a kernel object.
#[inline(always)]
pub fn ensure_within_limits() -> Result {
    if of_group().is_none() || exceeded_by(OVERDRAFT_PAGES).is_none() { Ok(()) } else { Err(NO_MEMORY) }
}

/// Pages that count against an account until this is dropped.
#[derive(Default)]
pub struct Charge {
    account: Option<AccountId>,
    pages: u32,
}

impl Charge {
    /// For pages that the personality needs.
    pub fn for_process(pages: u32) -> Self {
        of_process().map_or_else(Self::default, |account| Self::new(account, pages))
    }

    /// For pages that a program uses.
    #[inline(always)]
    pub fn for_group(pages: u32) -> Self {
        of_group().map_or_else(Self::default, |account| Self::new(account, pages))
    }

    #[inline(never)]
    fn new(account: AccountId, pages: u32) -> Self {
        let account = account.hold().then_some(account);
        for record in AccountId::upwards(account).map(AccountId::record) {
            if record.pages.fetch_add(pages, Relaxed) + pages > record.limit_pages.load(Relaxed) {
                pressure::settle_later();
            }
        }
        Self { account, pages }
    }

    /// Leaves it in `place`, for [`Self::take`].
    #[inline(always)]
    pub fn store(self, place: &AtomicU16) {
        place.store(AccountId::bits(core::mem::ManuallyDrop::new(self).account), Relaxed);
    }

    /// One thread at a time may call it for a place.
    #[inline(always)]
    pub fn take(place: &AtomicU16, pages: u32) -> Self {
        let account = AccountId::from_bits(place.load(Relaxed)).inspect(|_| place.store(0, Relaxed));
        Self { account, pages }
    }
}

impl Drop for Charge {
    #[inline(always)]
    fn drop(&mut self) {
        #[inline(never)]
        fn end(account: AccountId, pages: u32) {
            AccountId::upwards(Some(account)).for_each(|id| _ = id.record().pages.fetch_sub(pages, Relaxed));
            account.release();
        }
        self.account.inspect(|&account| end(account, self.pages));
    }
}
