//! Counts how often Linux programs have written to its channel.

#![no_std]
#![no_main]

use quoll_pd::{Channel, Handler, Message, log};
use quoll_protocol::reply;

// `system.xml` gives this its value.
quoll_pd::setvar!(client_channel);
quoll_pd::protection_domain!(init);

struct Counter {
    count: u64,
}

fn init() -> Counter {
    log!("up");
    Counter { count: 0 }
}

impl Handler for Counter {
    /// A program has written to the channel. The answer ends its next `read`.
    fn notified(&mut self, _: Channel) {
        self.count += 1;
        log!("notification {}", self.count);
        client_channel.channel().notify();
    }

    /// A program has made a protected call, by `ioctl`.
    fn protected(&mut self, _: Channel, _: Message) -> Message {
        Message::new(reply::OK, [self.count])
    }
}
