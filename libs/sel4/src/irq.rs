//! Interrupts.

use super::{Slot, invoke};
use crate::kind::{IrqControl, IrqHandler, Notification};
use crate::{Cap, Label, Result};

impl Cap<IrqControl> {
    /// Issues the handler of a level-triggered interrupt.
    pub fn get(self, irq: u64, to: Slot) -> Result {
        invoke(self.bits(), Label::IrqIssueHandler, &[to.root.bits()], &[irq, to.index, to.depth.into()]).map(drop)
    }
}

impl Cap<IrqHandler> {
    pub fn set_notification(self, notification: Cap<Notification>) -> Result {
        invoke(self.bits(), Label::IrqSetNotification, &[notification.bits()], &[]).map(drop)
    }

    /// Unmasks the interrupt, which the kernel masked when it came.
    #[inline]
    pub fn ack(self) -> Result {
        invoke(self.bits(), Label::IrqAck, &[], &[]).map(drop)
    }
}
