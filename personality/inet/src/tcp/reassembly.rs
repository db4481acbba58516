//! Bytes that have come before their turn. What there is no room for is dropped, and will be sent again.

use alloc::collections::VecDeque;

use super::segment::Seq;
use crate::prelude::*;

const MAX_PIECES: usize = 512;
/// What a piece costs beyond its bytes.
const OVERHEAD_BYTES: usize = 64;
/// All connections together may keep this part of RAM.
const RAM_PART: u64 = 64;

pub struct Early {
    stack: &'static Stack,
    /// By their starts. They may overlap.
    pieces: VecDeque<(Seq, Vec<u8>)>,
    /// The start of the last that came.
    latest: Seq,
}

fn span((start, bytes): &(Seq, Vec<u8>)) -> (Seq, Seq) {
    (*start, *start + bytes.len())
}

impl Early {
    pub fn new(stack: &'static Stack) -> Self {
        Self { stack, pieces: VecDeque::new(), latest: Seq::default() }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    pub fn insert(&mut self, start: Seq, bytes: &[u8]) {
        let (place, total) = (self.pieces.partition_point(|piece| piece.0 <= start), &self.stack.streams.early_bytes);
        let is_known = place > 0 && span(&self.pieces[place - 1]).1 >= start + bytes.len();
        let has_room = self.pieces.len() < MAX_PIECES && (total.get() as u64) < sys::ram_bytes() / RAM_PART;
        self.latest = start;
        if !is_known && !bytes.is_empty() && has_room {
            total.add(bytes.len() + OVERHEAD_BYTES);
            self.pieces.insert(place, (start, bytes.into()));
        }
    }

    /// The first piece, if it starts no later than `next`.
    pub fn take(&mut self, next: Seq) -> Option<(Seq, Vec<u8>)> {
        self.pieces.front().filter(|first| first.0 <= next)?;
        let piece = self.pieces.pop_front()?;
        self.stack.streams.early_bytes.sub(piece.1.len() + OVERHEAD_BYTES);
        if self.pieces.is_empty() {
            self.pieces.shrink_to_fit();
        }
        Some(piece)
    }

    /// The run of pieces that the latest is part of, or else the first run.
    pub fn latest_run(&self) -> Option<(Seq, Seq)> {
        let place = self.pieces.partition_point(|piece| piece.0 <= self.latest).saturating_sub(1);
        let (mut start, mut end) = span(self.pieces.get(place)?);
        _ = self.pieces.range(..place).rev().map(span).try_for_each(|(from, to)| (to >= start).then(|| start = from));
        _ = self
            .pieces
            .range(place..)
            .map(span)
            .try_for_each(|(from, to)| (from <= end).then(|| end = end.later_of(to)));
        Some((start, end))
    }
}

impl Drop for Early {
    fn drop(&mut self) {
        self.stack.streams.early_bytes.sub(self.pieces.iter().map(|(_, bytes)| bytes.len() + OVERHEAD_BYTES).sum());
    }
}
