//! Interned strings. A literal lives for ever, and any other for as long as the program holds it.

use core::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use quoll_os::Mutex;
use smallvec::SmallVec;

use crate::{BootClass, JavaString, Object, Result, Thread, runtime};

/// The table is split so that a part grows in a short time, however many strings there are.
const PARTS: usize = 64;

static WEAK_REFERENCE: BootClass = BootClass::new("java/lang/ref/WeakReference");

#[derive(Clone, Copy)]
struct Entry {
    hash: u32,
    /// A literal, or else a `WeakReference` to the string. It is pinned.
    holder: Object,
}

impl Entry {
    fn string(self, thread: &Thread) -> Option<JavaString> {
        // SAFETY: a holder that is not a string is a reference.
        let referent = || JavaString::from_object(Object(unsafe { thread.mutator.referent(self.holder.0) }?));
        JavaString::from_object(self.holder).or_else(referent)
    }
}

/// The table takes some bits of a hash from each end.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash) >> PARTS.ilog2()
}

pub(crate) struct Interned {
    hasher: DefaultHashBuilder,
    parts: [Mutex<HashTable<Entry>>; PARTS],
}

impl Interned {
    pub fn new() -> Self {
        Self { hasher: DefaultHashBuilder::default(), parts: [const { Mutex::new(HashTable::new()) }; PARTS] }
    }

    /// The string with these characters. If there is none, it is that of the holder which `make` gives.
    fn get(
        &self,
        thread: &Thread,
        units: &[u16],
        is_literal: bool,
        make: impl FnOnce() -> Result<(JavaString, Object)>,
    ) -> Result<JavaString> {
        let hash = self.hasher.hash_one(units) as u32;
        let part = &self.parts[hash as usize % PARTS];
        let find = |table: &mut HashTable<Entry>| {
            let is_it =
                |entry: &Entry| entry.hash == hash && entry.string(thread).is_some_and(|known| known.units() == units);
            let entry = table.find_mut(spread(hash), is_it)?;
            let known = entry.string(thread)?;
            if is_literal && entry.holder != *known {
                core::mem::replace(&mut entry.holder, known.pin(thread)).unpin(thread);
            }
            Some(known)
        };
        if let Some(known) = find(&mut part.lock()) {
            return Ok(known);
        }
        // Allocating is a safepoint, so the lock is not held meanwhile.
        let (string, holder) = make()?;
        let mut table = part.lock();
        if let Some(known) = find(&mut table) {
            return Ok(known);
        }
        if table.len() == table.capacity() {
            table.retain(|entry| entry.string(thread).ok_or_else(|| entry.holder.unpin(thread)).is_ok());
            let count = table.len();
            table.reserve(count, |entry| spread(entry.hash));
        }
        table.insert_unique(spread(hash), Entry { hash, holder: holder.pin(thread) }, |entry| spread(entry.hash));
        Ok(string)
    }
}

impl JavaString {
    /// `String.intern`.
    pub fn intern(self, thread: &Thread) -> Result<Self> {
        runtime().interned.get(thread, self.units(), false, || {
            let holder = Object::allocate(thread, WEAK_REFERENCE.get(thread)?)?;
            // SAFETY: the holder is a reference.
            unsafe { thread.mutator.set_referent(holder.0, Some(Object::from(self).0)) };
            Ok((self, holder))
        })
    }

    /// The string that a literal names.
    pub fn literal(thread: &Thread, mutf8: &[u8]) -> Result<Self> {
        let units: SmallVec<[u16; 128]> = match mutf8.is_ascii() {
            true => mutf8.iter().map(|&byte| u16::from(byte)).collect(),
            false => quoll_dex::mutf8::decode(mutf8).collect(),
        };
        runtime()
            .interned
            .get(thread, &units, true, || Self::from_utf16(thread, &units).map(|string| (string, *string)))
    }
}
