//! A protection domain that answers a call only when its client lets it. `slow_domain.c` is that client.

#![no_std]
#![no_main]

use quoll_driver::Region;
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::reply;

quoll_pd::setvar!(client_channel);
quoll_driver::region!(flags: flags_vaddr, flags_size);
quoll_pd::protection_domain!(init);

/// The words of the shared page: the number of the call that is being served, and of the last that may be answered.
const SERVED: usize = 0;
const RELEASED: usize = 1;

struct Slow(Region);

fn init() -> Slow {
    Slow(flags())
}

impl Handler for Slow {
    fn notified(&mut self, _: Channel) {}

    fn protected(&mut self, _: Channel, message: Message) -> Message {
        let (number, mut released) = (message.words[0], [0u64]);
        self.0.write(SERVED, &[number]);
        while released[0] < number {
            core::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst);
            self.0.read(RELEASED, &mut released);
        }
        Message::new(reply::OK, [number + 100])
    }
}
