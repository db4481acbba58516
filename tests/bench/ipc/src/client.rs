//! Times calls to the server, and prints `ipc round trip: N ns` on the PL011. Under `-icount shift=0` a nanosecond is
//! one instruction.

#![no_std]
#![no_main]

use core::fmt::{self, Write};

use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Handler, Message};

quoll_pd::setvar!(uart_vaddr, server_channel);
quoll_pd::protection_domain!(init);

const CALLS: u64 = 10_000;

struct Client;

fn init() -> Client {
    let boot_ns = nanoseconds(counter::now());
    let server = server_channel.channel();
    let start = counter::now();
    let answer = (0..CALLS).fold(0, |count, _| server.call(Message::new(0, [count])).words[0]);
    let elapsed_ns = nanoseconds(counter::now() - start);
    assert_eq!(answer, CALLS);
    let _ = writeln!(Client, "started at: {boot_ns} ns\nipc round trip: {} ns", elapsed_ns / CALLS);
    Client
}

fn nanoseconds(ticks: u64) -> u64 {
    (u128::from(ticks) * 1_000_000_000 / u128::from(counter::frequency_hz())) as u64
}

impl Write for Client {
    #[allow(unsafe_code)]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            // SAFETY: the PL011's data register is mapped there. QEMU's never fills.
            unsafe { uart_vaddr.address().write_volatile(byte) };
        }
        Ok(())
    }
}

impl Handler for Client {
    fn notified(&mut self, _: Channel) {}
}
