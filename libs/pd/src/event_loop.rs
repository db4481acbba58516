//! The loop that hands a PD its notifications, calls and faults, one at a time.

use quoll_sel4::kind::{Endpoint, Reply};
use quoll_sel4::{Cap, Fault, Message};

use crate::{Channel, Child};

const INPUT: Cap<Endpoint> = Cap::from_bits(1);
const REPLY: Cap<Reply> = Cap::from_bits(4);
const MONITOR: Cap<Endpoint> = Cap::from_bits(5);

const CALL_BADGE: u64 = 1 << 63;
const FAULT_BADGE: u64 = 1 << 62;
/// Marks a badge that the PD minted itself. Microkit never sets both bits.
pub const CLIENT_BADGE: u64 = CALL_BADGE | FAULT_BADGE;

/// Makes the function `init`, which returns a [`Handler`], the PD's entry point.
#[macro_export]
macro_rules! protection_domain {
    ($init:path) => {
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        extern "C" fn _start() -> ! {
            extern "C" fn enter() -> ! {
                $crate::run(&mut $init())
            }
            // The announcement has a frame of its own, so that a PD whose stack is too small is reported by name.
            core::arch::naked_asm!("adr x0, .", "mov x1, sp", "bl {}", "b {}", sym $crate::announce, sym enter)
        }
    };
}

pub trait Handler {
    fn notified(&mut self, channel: Channel);

    /// The capability on which the loop receives, if the PD has a copy that the kernel finds sooner.
    fn input(&self) -> Cap<Endpoint> {
        INPUT
    }

    /// Answers a protected call. The default answer has the label 1.
    fn protected(&mut self, _channel: Channel, _message: Message) -> Message {
        Message::new(1, [])
    }

    /// Returns whether the child is to go on.
    fn fault(&mut self, child: Child, fault: Fault) -> bool {
        panic!("child {} faulted: {fault:x?}", child.id())
    }

    /// Answers a call or fault that came with the badge `CLIENT_BADGE | id`.
    fn client(&mut self, _id: u64, _message: Message) -> Message {
        Message::new(1, [])
    }
}

/// What is left of a PD that the supervisor has given up: nobody must wait for it.
pub(crate) fn refuse_calls() -> ! {
    loop {
        INPUT.reply_recv(REPLY, Message::new(quoll_protocol::reply::RESTARTED, []));
    }
}

#[inline(always)]
pub fn run(handler: &mut impl Handler) -> ! {
    // An interrupt that came before its notification was bound stays masked (seL4 issue 1536).
    (0..62).map(Channel::new).filter(|channel| channel.is_irq()).for_each(Channel::irq_ack);

    let (mut badge, mut message) = if crate::was_restarted() {
        // Frees the caller, if there is one, that this PD was serving when it faulted.
        INPUT.reply_recv(REPLY, Message::new(quoll_protocol::reply::RESTARTED, []))
    } else if crate::is_passive() {
        INPUT.recv_as_passive(REPLY, MONITOR)
    } else {
        INPUT.recv(REPLY)
    };
    let input = handler.input();
    loop {
        let reply = match badge & CLIENT_BADGE {
            CLIENT_BADGE => Some(handler.client(badge & !CLIENT_BADGE, message)),
            CALL_BADGE => Some(handler.protected(Channel::new(badge as u8), message)),
            FAULT_BADGE => {
                let child = Child::new(badge as u8);
                handler.fault(child, Fault::of(child.tcb(), &message)).then_some(Message::EMPTY)
            }
            _ => {
                while badge != 0 {
                    handler.notified(Channel::new(badge.trailing_zeros() as u8));
                    badge &= badge - 1;
                }
                None
            }
        };
        (badge, message) = match reply {
            Some(reply) => input.reply_recv(REPLY, reply),
            None => input.recv(REPLY),
        };
    }
}
