//! The timer's calls and interrupt.

use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::{reply, timer};
use quoll_timer::Deadlines;

use crate::device;

quoll_pd::setvar!(timer_irq);
quoll_pd::protection_domain!(init);

struct Timer {
    deadlines: Deadlines,
    boot_date_s: u64,
}

fn init() -> Timer {
    device::arm(timer::NEVER);
    if quoll_pd::was_restarted() {
        // The deadlines are lost. A notification has each client set its own again.
        (0..62).map(Channel::new).filter(|channel| channel.can_notify()).for_each(Channel::notify);
    }
    let boot_date_s = device::date_s().saturating_sub(counter::now() / counter::frequency_hz());
    Timer { deadlines: Deadlines::default(), boot_date_s }
}

impl Timer {
    fn wake_and_arm(&mut self) {
        device::arm(self.deadlines.expire(counter::now(), |channel| Channel::new(channel).notify()));
    }

    fn set(&mut self, client: Channel, deadline_ticks: u64) -> u64 {
        if !client.can_notify() {
            return reply::INVALID;
        }
        self.deadlines.set(client.id(), deadline_ticks);
        self.wake_and_arm();
        reply::OK
    }
}

impl Handler for Timer {
    fn notified(&mut self, channel: Channel) {
        if channel == timer_irq.channel() {
            self.wake_and_arm();
            channel.irq_ack();
        } else {
            self.set(channel, counter::now() + counter::frequency_hz() * timer::NOTIFIED_DELAY_MS / 1000);
        }
    }

    fn protected(&mut self, channel: Channel, message: Message) -> Message {
        match (message.label(), message.length()) {
            (timer::SET_DEADLINE, 1) => Message::new(self.set(channel, message.words[0]), []),
            (timer::BOOT_DATE, _) => Message::new(reply::OK, [self.boot_date_s]),
            _ => Message::new(reply::INVALID, []),
        }
    }
}
