//! Turns the port's bytes into samples, each at its time by the guest's clock.

#![no_std]

use quoll_protocol::sensor::{Record, Sample};

const RECORD_BYTES: usize = size_of::<Record>();

#[derive(Debug, PartialEq)]
pub enum Next {
    /// Stamped with the time at which it was due.
    Sample(Sample),
    WaitUntilNs(u64),
    NeedsBytes,
}

#[derive(Default)]
pub struct Player {
    bytes: [u8; RECORD_BYTES],
    filled: usize,
    /// What to add, with wrapping, to a time of the recording.
    offset_ns: Option<u64>,
    is_starved: bool,
}

impl Player {
    /// Takes bytes up to the end of a record, and returns how many.
    pub fn feed(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(RECORD_BYTES - self.filled);
        self.bytes[self.filled..][..count].copy_from_slice(&bytes[..count]);
        self.filled += count;
        if self.filled == RECORD_BYTES && !self.bytes.starts_with(&Record::MARK.to_le_bytes()) {
            self.bytes.copy_within(1.., 0);
            self.filled -= 1;
        }
        count
    }

    /// Says that the host has no bytes ready. If the next sample is late for that, the rest of the recording is put off
    /// with it, so that no burst follows.
    pub fn starve(&mut self) {
        self.is_starved = true;
    }

    /// The first sample is due when it is first asked for.
    pub fn next(&mut self, now_ns: u64) -> Next {
        if self.filled < RECORD_BYTES {
            return Next::NeedsBytes;
        }
        let Record { sample, .. } = zerocopy::transmute!(self.bytes);
        let mut due_ns = self.offset_ns.map_or(now_ns, |offset_ns| sample.time_ns.wrapping_add(offset_ns));
        if core::mem::take(&mut self.is_starved) {
            due_ns = due_ns.max(now_ns);
        }
        self.offset_ns = Some(due_ns.wrapping_sub(sample.time_ns));
        if due_ns > now_ns {
            return Next::WaitUntilNs(due_ns);
        }
        self.filled = 0;
        Next::Sample(Sample { time_ns: due_ns, ..sample })
    }
}

#[cfg(test)]
mod tests {
    use quoll_protocol::sensor::Sensor;
    use zerocopy::IntoBytes;

    use super::*;

    fn at(time_ns: u64) -> Sample {
        Sample::new(Sensor::Magnetometer, time_ns, [1.0, -2.0, f32::MIN])
    }

    fn feed(player: &mut Player, time_ns: u64) {
        assert_eq!(player.feed(Record::new(at(time_ns)).as_bytes()), RECORD_BYTES);
    }

    #[test]
    fn samples_keep_their_intervals_however_late_the_driver_looks() {
        let mut player = Player::default();
        feed(&mut player, 0);
        assert_eq!(player.next(500), Next::Sample(at(500)));
        assert_eq!(player.next(500), Next::NeedsBytes);
        feed(&mut player, 100);
        assert_eq!(player.feed(&[0]), 0);
        assert_eq!(player.next(599), Next::WaitUntilNs(600));
        assert_eq!(player.next(640), Next::Sample(at(600)));
    }

    #[test]
    fn only_a_host_that_is_late_puts_the_recording_off() {
        let mut player = Player::default();
        for (time_ns, starved, now_ns, next) in [
            (0, true, 1000, Next::Sample(at(1000))),
            (100, true, 1500, Next::Sample(at(1500))),
            (200, false, 1610, Next::Sample(at(1600))),
            (300, true, 1620, Next::WaitUntilNs(1700)),
        ] {
            if starved {
                player.starve();
            }
            feed(&mut player, time_ns);
            assert_eq!(player.next(now_ns), next);
        }
        assert_eq!(player.next(1730), Next::Sample(at(1700)));
    }

    #[test]
    fn it_finds_its_place_from_any_byte_in_pieces_of_any_size() {
        let records = [Record::new(at(7000)), Record::new(at(8000))];
        for (start, piece_bytes) in (1..=RECORD_BYTES).flat_map(|start| [1, 5, 64].map(|size| (start, size))) {
            let (mut player, mut rest) = (Player::default(), &records.as_bytes()[start..]);
            while !rest.is_empty() {
                assert_eq!(player.next(50), Next::NeedsBytes);
                rest = &rest[player.feed(&rest[..piece_bytes.min(rest.len())])..];
            }
            assert_eq!(player.next(50), Next::Sample(at(50)));
        }
    }
}
