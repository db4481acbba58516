//! Answers each call with its first word plus one, and each notification with one of its own.

#![no_std]
#![no_main]

use quoll_pd::{Channel, Handler, Message};

quoll_pd::protection_domain!(init);

struct Server;

fn init() -> Server {
    Server
}

impl Handler for Server {
    fn notified(&mut self, channel: Channel) {
        channel.notify();
    }

    fn protected(&mut self, _: Channel, message: Message) -> Message {
        Message::new(0, [message.words[0] + 1])
    }
}
