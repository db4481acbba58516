//! The references to a node. The broker has the node's owner hold one of each strength for as long as others do.

use quoll_protocol::binder::notice;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strength {
    Strong,
    Weak,
}

#[derive(Clone, Copy, Default)]
struct Count {
    /// The handles and buffers that hold the node so.
    holders: u32,
    /// Whether the owner has been told to hold such a reference.
    is_held: bool,
    /// Whether it has yet to confirm that. Until then it is not told to let go.
    is_unconfirmed: bool,
}

/// By strength.
#[derive(Clone, Copy, Default)]
pub struct References([Count; 2]);

impl References {
    pub fn holders(&self, strength: Strength) -> u32 {
        self.0[strength as usize].holders
    }

    #[inline]
    pub fn hold(&mut self, strength: Strength) {
        self.0[strength as usize].holders += 1;
    }

    /// Returns whether that was the last of its strength.
    #[inline]
    pub fn release(&mut self, strength: Strength) -> bool {
        self.0[strength as usize].holders -= 1;
        self.holders(strength) == 0
    }

    /// The owner says that it has taken the reference which it was told to.
    pub fn confirm(&mut self, strength: Strength) {
        self.0[strength as usize].is_unconfirmed = false;
    }

    /// For the context manager's node, of whose references the owner is never told.
    pub fn keep_for_ever(&mut self) {
        self.0.iter_mut().for_each(|count| (count.holders, count.is_held) = (count.holders + 1, true));
    }

    /// By strength.
    pub fn owner_holds(&self) -> [bool; 2] {
        self.0.map(|count| count.is_held)
    }

    fn needs(&self) -> [bool; 2] {
        let [strong, weak] = self.0.map(|count| count.holders > 0 || count.is_unconfirmed);
        [strong, strong || weak]
    }

    pub fn is_unused(&self) -> bool {
        self.needs() == [false; 2]
    }

    /// Whether the owner has something to be told.
    pub fn has_news(&self) -> bool {
        self.needs() != self.owner_holds()
    }

    /// Tells the owner what has changed: at most twice.
    pub fn report(&mut self, mut tell: impl FnMut(u32)) {
        let ([needs_strong, needs_weak], [strong, weak]) = (self.needs(), &mut self.0);
        for (count, is_needed, notice) in
            [(&mut *weak, needs_weak, notice::INCREFS), (&mut *strong, needs_strong, notice::ACQUIRE)]
        {
            if is_needed && !core::mem::replace(&mut count.is_held, true) {
                count.is_unconfirmed = true;
                tell(notice);
            }
        }
        for (count, is_needed, notice) in [(strong, needs_strong, notice::RELEASE), (weak, needs_weak, notice::DECREFS)]
        {
            if !is_needed && core::mem::take(&mut count.is_held) {
                tell(notice);
            }
        }
    }
}
