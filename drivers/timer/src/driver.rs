//! The timer's calls and interrupt.

use quoll_pd::sel4::kind::Notification;
use quoll_pd::sel4::{Cap, counter};
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::{gate, reply, timer};
use quoll_timer::Deadlines;

use crate::device;

quoll_pd::setvar!(timer_irq);
quoll_pd::protection_domain!(init);

/// The deadlines of channels come first, and then the sleepers'.
const FIRST_SLEEPER: u8 = 64;

struct Timer {
    deadlines: Deadlines,
    boot_date_s: u64,
    tick_ns_q32: u64,
}

fn init() -> Timer {
    if quoll_pd::was_restarted() {
        // The deadlines are lost. A notification has each client set its own again.
        (0..62).map(Channel::new).filter(|channel| channel.can_notify()).for_each(Channel::notify);
        (0..timer::SLEEPERS as u8).for_each(wake_sleeper);
    }
    let boot_date_s = device::date_s().saturating_sub(counter::now() / counter::frequency_hz());
    let tick_ns_q32 = gate::tick_ns_q32(counter::frequency_hz());
    Timer { deadlines: Deadlines::default(), boot_date_s, tick_ns_q32 }
}

/// The kernel ignores a signal to an empty slot.
fn wake_sleeper(sleeper: u8) {
    Cap::<Notification>::from_bits(timer::SLEEPER_SLOTS + u64::from(sleeper)).signal();
}

impl Timer {
    fn wake_and_arm(&mut self) {
        device::arm(self.deadlines.expire(counter::now(), |client| match client {
            FIRST_SLEEPER.. => wake_sleeper(client - FIRST_SLEEPER),
            channel => Channel::new(channel).notify(),
        }));
    }

    fn set(&mut self, client: u8, deadline_ticks: u64) -> u64 {
        self.deadlines.set(client, deadline_ticks);
        self.wake_and_arm();
        reply::OK
    }
}

impl Handler for Timer {
    fn notified(&mut self, channel: Channel) {
        if channel == timer_irq.channel() {
            self.wake_and_arm();
            channel.irq_ack();
        } else if channel.can_notify() {
            self.set(channel.id(), counter::now() + counter::frequency_hz() * timer::NOTIFIED_DELAY_MS / 1000);
        }
    }

    fn protected(&mut self, channel: Channel, message: Message) -> Message {
        let label = match (message.label(), message.length()) {
            (timer::BOOT_DATE, _) => return Message::new(reply::OK, [self.boot_date_s]),
            (timer::SET_DEADLINE, 1) if channel.can_notify() => self.set(channel.id(), message.words[0]),
            #[allow(deprecated)]
            (timer::SET_URGENT_DEADLINE, 1) if channel.can_notify() => self.set(channel.id(), message.words[0]),
            // What these asked for now holds without asking.
            #[allow(deprecated)]
            (timer::HURRY | timer::GUARD, _) => reply::OK,
            _ => reply::INVALID,
        };
        Message::new(label, [])
    }

    fn client(&mut self, sleeper: u64, message: Message) -> Message {
        let label = match message.label() {
            timer::SLEEP if sleeper < timer::SLEEPERS as u64 => {
                self.set(FIRST_SLEEPER + sleeper as u8, gate::ns_to_ticks(message.words[0], self.tick_ns_q32))
            }
            _ => reply::INVALID,
        };
        Message::new(label, [])
    }
}
