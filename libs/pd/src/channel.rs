//! A PD's channels and children, at the capability slots that Microkit gives them.

use quoll_sel4::kind::{Endpoint, IrqHandler, Notification, Tcb};
use quoll_sel4::{Cap, Message};

use crate::setvar::{microkit_irqs, microkit_notifications, microkit_pps};

const NOTIFY_SLOTS: u64 = 10;
const CALL_SLOTS: u64 = 74;
const IRQ_SLOTS: u64 = 138;
const CHILD_SLOTS: u64 = 202;

/// A call that crashes its server every time must come to an end.
const CALL_TRIES: u32 = 3;

/// One end of a channel, or an interrupt. Using it in a way that `system.xml` does not allow is a panic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Channel(u8);

impl Channel {
    pub const fn new(id: u8) -> Self {
        Self(id)
    }

    pub const fn id(self) -> u8 {
        self.0
    }

    #[inline(always)]
    fn is_in(self, mask: u64) -> bool {
        mask.checked_shr(self.0.into()).is_some_and(|mask| mask & 1 != 0)
    }

    #[inline(always)]
    fn cap<T>(self, slots: u64) -> Cap<T> {
        Cap::from_bits(slots + u64::from(self.0))
    }

    pub fn can_notify(self) -> bool {
        self.is_in(microkit_notifications.get())
    }

    pub fn can_call(self) -> bool {
        self.is_in(microkit_pps.get())
    }

    pub fn is_irq(self) -> bool {
        self.is_in(microkit_irqs.get())
    }

    #[inline]
    pub fn notify(self) {
        assert!(self.can_notify(), "channel {} may not notify", self.0);
        self.cap::<Notification>(NOTIFY_SLOTS).signal();
    }

    /// Makes a protected call, and makes it again if the server had to be restarted before it could answer.
    #[inline(always)]
    pub fn call(self, message: Message) -> Message {
        assert!(self.can_call(), "channel {} may not call", self.0);
        let mut tries = 1;
        loop {
            let reply = self.cap::<Endpoint>(CALL_SLOTS).call(message);
            if reply.label() != quoll_protocol::reply::RESTARTED || tries == CALL_TRIES {
                return reply;
            }
            tries += 1;
        }
    }

    /// Lets the interrupt come again.
    #[inline]
    pub fn irq_ack(self) {
        assert!(self.is_irq(), "channel {} is no interrupt", self.0);
        self.cap::<IrqHandler>(IRQ_SLOTS).ack().expect("an interrupt handler can be acknowledged");
    }
}

/// A PD nested in this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Child(u8);

impl Child {
    pub const fn new(id: u8) -> Self {
        Self(id)
    }

    pub const fn id(self) -> u8 {
        self.0
    }

    pub fn tcb(self) -> Cap<Tcb> {
        Cap::from_bits(CHILD_SLOTS + u64::from(self.0))
    }
}
