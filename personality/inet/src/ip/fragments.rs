//! Puts packets together from their fragments. The oldest that is not whole gives way to a new one.

use super::header::{Fragment, Header};
use crate::prelude::*;

const MAX_PACKETS: usize = 16;
const MAX_PIECES: usize = 128;
const LIFETIME_NS: u64 = 30 * SECOND_NS;

pub struct Partial {
    /// The source, the destination, the identifier and the protocol.
    key: (Ip, Ip, u32, u8),
    /// By their offsets. None overlaps another.
    pieces: Vec<(usize, Vec<u8>)>,
    /// Known once the last has come.
    length: Option<usize>,
    expires_ns: u64,
}

/// The oldest first.
#[derive(Default)]
pub struct Table(Vec<Partial>);

impl Table {
    /// Returns when the next will expire.
    pub fn expire(&mut self, now_ns: u64) -> u64 {
        self.0.retain(|partial| partial.expires_ns > now_ns);
        self.0.first().map_or(NEVER, |partial| partial.expires_ns)
    }
}

impl Partial {
    /// Returns whether it is whole, or `None` if the piece is at odds with the others (RFC 5722).
    fn add(&mut self, Fragment { offset, has_more }: Fragment, bytes: &[u8], most_bytes: usize) -> Option<bool> {
        let (start, end) = (usize::from(offset), usize::from(offset) + bytes.len());
        let place = self.pieces.partition_point(|&(offset, _)| offset < start);
        let end_of = |(offset, bytes): &(usize, Vec<u8>)| offset + bytes.len();
        if self.pieces.get(place).is_some_and(|next| (next.0, end_of(next)) == (start, end)) {
            return Some(false);
        }
        let fits = self.pieces[..place].last().is_none_or(|previous| end_of(previous) <= start)
            && self.pieces.get(place).is_none_or(|next| has_more && end <= next.0)
            && self.length.is_none_or(|length| has_more && end < length);
        (fits && !bytes.is_empty() && end <= most_bytes && self.pieces.len() < MAX_PIECES).then_some(())?;
        self.pieces.insert(place, (start, bytes.into()));
        self.length = self.length.or((!has_more).then_some(end));
        Some(self.length == Some(self.pieces.iter().map(|(_, bytes)| bytes.len()).sum()))
    }
}

impl Stack {
    /// The whole payload, if this fragment was the last that it lacked.
    #[inline(never)]
    pub(crate) fn reassemble(&self, header: &Header, bytes: &[u8]) -> Option<Vec<u8>> {
        let (mut table, key) = (self.fragments.lock(), (header.source, header.destination, header.id, header.protocol));
        let all = &mut table.0;
        let place = all.iter().position(|partial| partial.key == key).unwrap_or_else(|| {
            let expires_ns = self.now_ns() + LIFETIME_NS;
            all.drain(..(all.len() + 1).saturating_sub(MAX_PACKETS));
            all.push(Partial { key, pieces: Vec::new(), length: None, expires_ns });
            self.do_chores_at(expires_ns);
            all.len() - 1
        });
        let most_bytes = usize::from(u16::MAX) - header.version().choose(20, 0);
        let outcome = all[place].add(header.fragment?, bytes, most_bytes);
        let ended = (outcome != Some(false)).then(|| all.remove(place))?;
        drop(table);
        let mut whole = Vec::new();
        whole.try_reserve_exact(outcome.and(ended.length)?).ok()?;
        ended.pieces.iter().for_each(|(_, bytes)| whole.extend_from_slice(bytes));
        Some(whole)
    }
}
