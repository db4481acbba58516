//! Answers each call with its first word plus one.

#![no_std]
#![no_main]

use quoll_pd::{Channel, Handler, Message};

quoll_pd::protection_domain!(init);

struct Server;

fn init() -> Server {
    Server
}

impl Handler for Server {
    fn notified(&mut self, _: Channel) {}

    fn protected(&mut self, _: Channel, message: Message) -> Message {
        Message::new(0, [message.words[0] + 1])
    }
}
