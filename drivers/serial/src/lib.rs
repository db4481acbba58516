//! A serial driver's side of `quoll_protocol::serial`.

#![no_std]
#![cfg(target_os = "none")]

use quoll_ring::{Consumer, Producer};

quoll_pd::setvar!(client_channel);
quoll_driver::region!(input: input_vaddr, input_size);
quoll_driver::region!(output: output_vaddr, output_size);

pub struct Client {
    pub input: Producer<'static, u8>,
    pub output: Consumer<'static, u8>,
}

impl Client {
    pub fn connect() -> Self {
        if quoll_pd::was_restarted() {
            // The fault may have come between taking a signal and sending it.
            client_channel.channel().notify();
        }
        Self { input: input().into_producer(), output: output().into_consumer() }
    }

    /// Notifies the client if it asked for what either ring now has.
    pub fn signal(&mut self) {
        if self.input.take_signal() | self.output.take_signal() {
            client_channel.channel().notify();
        }
    }
}
