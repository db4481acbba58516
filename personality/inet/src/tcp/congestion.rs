//! How much may be in flight, and how long to wait for an answer: NewReno (RFC 5681, 6582) and RFC 6298.

use super::segment::Seq;
use crate::prelude::*;

const FIRST_SEGMENTS: usize = 10;
const MAX_WINDOW_BYTES: usize = 16 << 20;
// As on Linux.
const LEAST_TIMEOUT_NS: u64 = 200 * MILLISECOND_NS;
pub const MAX_TIMEOUT_NS: u64 = 120 * SECOND_NS;

#[derive(Default)]
pub struct RoundTrip {
    /// It is 0 before the first sample.
    pub mean_ns: u64,
    pub deviation_ns: u64,
    /// The end of the segment that is being timed, and when it was sent. One that is sent again is not timed.
    pub timed: Option<(Seq, u64)>,
}

impl RoundTrip {
    #[inline]
    pub fn take_ack(&mut self, ack: Seq, now_ns: u64) {
        let Some((_, sent_ns)) = self.timed.take_if(|(end, _)| ack >= *end) else { return };
        let sample_ns = now_ns.saturating_sub(sent_ns).max(1);
        (self.mean_ns, self.deviation_ns) = match self.mean_ns {
            0 => (sample_ns, sample_ns / 2),
            mean_ns => ((7 * mean_ns + sample_ns) / 8, (3 * self.deviation_ns + mean_ns.abs_diff(sample_ns)) / 4),
        };
    }

    /// It doubles with each try.
    #[inline]
    pub fn timeout_ns(&self, tries: u8) -> u64 {
        let first_ns =
            if self.mean_ns == 0 { SECOND_NS } else { self.mean_ns + (4 * self.deviation_ns).max(LEAST_TIMEOUT_NS) };
        (first_ns.min(MAX_TIMEOUT_NS) << tries.min(10)).min(MAX_TIMEOUT_NS)
    }
}

pub struct Congestion {
    pub window: usize,
    pub threshold: usize,
    /// Acknowledgements in a row that have brought nothing new.
    duplicates: usize,
    /// What had been sent when a loss was last noticed. Another loss among that is part of the same event.
    lost_before: Option<Seq>,
    is_recovering: bool,
}

impl Congestion {
    pub fn new(segment_bytes: usize) -> Self {
        let window = FIRST_SEGMENTS * segment_bytes;
        Self { window, threshold: MAX_WINDOW_BYTES, duplicates: 0, lost_before: None, is_recovering: false }
    }

    /// Each duplicate means that a segment has left the network (RFC 3042).
    #[inline]
    pub fn allowance(&self, segment_bytes: usize) -> usize {
        self.window + self.duplicates * segment_bytes
    }

    /// `count` more of the `flight` have arrived, up to `ack`. Returns whether the next segment is lost too.
    #[inline]
    pub fn take_ack(&mut self, ack: Seq, count: usize, flight: usize, segment_bytes: usize) -> bool {
        self.lost_before.take_if(|end| ack >= *end);
        if self.is_recovering {
            self.is_recovering = self.lost_before.is_some();
            self.duplicates =
                if self.is_recovering { (self.duplicates + 1).saturating_sub(count / segment_bytes) } else { 0 };
            return self.is_recovering;
        }
        self.duplicates = 0;
        // A window that is not used says nothing of the network, and so does not grow.
        if 2 * flight >= self.window {
            let growth =
                if self.window < self.threshold { count } else { (count * segment_bytes / self.window).max(1) };
            self.window = (self.window + growth).min(MAX_WINDOW_BYTES);
        }
        false
    }

    fn note_loss(&mut self, sent_end: Seq, flight: usize, segment_bytes: usize) {
        if self.lost_before.replace(sent_end).is_none() {
            self.threshold = (flight.min(self.window) / 2).max(2 * segment_bytes);
        }
    }

    /// Returns whether the first segment is lost. With few in flight and no more to send, fewer duplicates say so (RFC 5827).
    pub fn take_duplicate(&mut self, sent_end: Seq, flight: usize, segment_bytes: usize, has_more: bool) -> bool {
        let segments = flight.div_ceil(segment_bytes);
        self.duplicates = (self.duplicates + 1).min(segments);
        let is_lost =
            self.lost_before.is_none() && self.duplicates >= if has_more { 3 } else { (segments - 1).clamp(1, 3) };
        if is_lost {
            self.note_loss(sent_end, flight, segment_bytes);
            (self.window, self.is_recovering) = (self.threshold, true);
        }
        is_lost
    }

    pub fn time_out(&mut self, sent_end: Seq, flight: usize, segment_bytes: usize) {
        self.note_loss(sent_end, flight, segment_bytes);
        (self.window, self.duplicates, self.is_recovering) = (segment_bytes, 0, false);
    }
}
