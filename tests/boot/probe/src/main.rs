//! Stands in for the personality, and uses each thing that boot hands over. It prints what it finds on the PL011, for
//! the test to judge, and ends with `probe: done`.

#![no_std]
#![no_main]
#![allow(unsafe_code)]

macro_rules! report {
    ($($argument:tt)*) => {
        $crate::Uart::line(format_args!($($argument)*))
    };
}

mod guest;
mod kit;
mod memory;
mod threads;

use core::fmt::{self, Write};

use quoll_pd::sel4::{Result, counter};
use quoll_protocol::handover::{self, Handover};

use crate::kit::Kit;
use crate::threads::Server;

quoll_pd::setvar!(uart_vaddr);
quoll_pd::protection_domain!(init);

struct Uart;

impl Uart {
    fn line(text: fmt::Arguments<'_>) {
        writeln!(Self, "probe: {text}").expect("the PL011 takes everything");
    }
}

impl Write for Uart {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: the PL011's data register is mapped there. QEMU's never fills.
        text.bytes().for_each(|byte| unsafe { uart_vaddr.address().write_volatile(byte) });
        Ok(())
    }
}

fn init() -> Server {
    report!("started at us: {}", counter::now() * 1_000_000 / counter::frequency_hz());
    // SAFETY: boot maps it there, and nothing writes it.
    let handover = unsafe { &*(handover::ADDRESS as *const Handover) };
    let mut kit = or_stop(Kit::new(handover));
    or_stop(memory::run(&mut kit));
    or_stop(Server::start(kit))
}

#[track_caller]
fn or_stop<T>(result: Result<T>) -> T {
    let place = core::panic::Location::caller();
    result.unwrap_or_else(|error| {
        report!("failed at {place}: {error:?}\nprobe: done");
        panic!("the probe failed")
    })
}
