//! How much of a receiver's memory one-way calls have taken, and who has sent them. The figures are Linux's.

use alloc::collections::BTreeMap;

#[derive(Default)]
pub struct OneWay {
    used: u32,
    /// By process: how many calls, and how much they take.
    senders: BTreeMap<i32, (u32, u32)>,
    /// Whether their half is nearly full.
    is_crowded: bool,
}

impl OneWay {
    /// Counts a call of `size`, out of `total`. `None` if such calls would take more than half. Otherwise it tells
    /// whether this one has made that half nearly full, and its sender is to blame.
    pub fn add(&mut self, sender: i32, size: u32, total: u32) -> Option<bool> {
        self.used = Some(self.used + size).filter(|&used| used <= total / 2)?;
        let (count, own) = self.senders.entry(sender).or_default();
        (*count, *own) = (*count + 1, *own + size);
        let was_crowded = core::mem::replace(&mut self.is_crowded, total / 2 - self.used < total / 10);
        Some(self.is_crowded && !was_crowded && (*count > 50 || *own > total / 4))
    }

    pub fn remove(&mut self, sender: i32, size: u32) {
        self.used -= size;
        match self.senders.get_mut(&sender) {
            Some((count @ 2.., own)) => (*count, *own) = (*count - 1, *own - size),
            _ => _ = self.senders.remove(&sender),
        }
    }
}
