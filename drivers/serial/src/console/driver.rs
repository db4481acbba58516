//! Moves bytes between the UART and the rings, and enables only the interrupts that it could act on.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arm_pl011_uart::{Interrupts, Uart};
use quoll_pd::{Channel, Handler};
use quoll_protocol::supervisor::FATAL;
use quoll_serial::Client;

quoll_pd::protection_domain!(init);

/// How much of [`FATAL`] the last bytes sent spell.
static SPELT: AtomicUsize = AtomicUsize::new(0);

struct Console {
    uart: Uart<'static>,
    client: Client,
}

fn init() -> Console {
    // The line is left as it is: in QEMU, turning the FIFO on discards what has been typed already.
    let mut console = Console { uart: quoll_driver::uart(), client: Client::connect() };
    console.pump();
    console
}

impl Console {
    fn pump(&mut self) {
        let wanted = self.receive() | self.transmit();
        self.uart.set_interrupt_masks(wanted);
        self.client.signal();
    }

    /// Returns the interrupts to wait for.
    fn receive(&mut self) -> Interrupts {
        while !self.client.input.wait_for_room(1) {
            match self.uart.read_word() {
                Ok(Some(byte)) => _ = self.client.input.push(byte),
                Ok(None) => return Interrupts::RXI | Interrupts::RTI,
                Err(_) => self.client.input.count_dropped(1),
            }
        }
        Interrupts::empty()
    }

    /// Returns the interrupts to wait for.
    fn transmit(&mut self) -> Interrupts {
        self.uart.clear_interrupts(Interrupts::TXI);
        let mut bytes = [0; 64];
        while !self.client.output.wait_for_items() {
            let count = self.client.output.peek(&mut bytes);
            for (sent, &byte) in bytes[..count].iter().enumerate() {
                if self.uart.is_tx_fifo_full() {
                    self.client.output.consume(sent);
                    return Interrupts::TXI;
                }
                self.put(byte);
            }
            self.client.output.consume(count);
        }
        Interrupts::empty()
    }

    /// A NUL, which no terminal shows, keeps the client from spelling what ends the run.
    fn put(&mut self, byte: u8) {
        let (mark, spelt) = (FATAL.as_bytes(), SPELT.load(Relaxed));
        let spelt = if byte == mark[spelt] { spelt + 1 } else { (byte == mark[0]).into() };
        if spelt == mark.len() {
            self.uart.write_word(0);
            while self.uart.is_tx_fifo_full() {}
        }
        SPELT.store(spelt % mark.len(), Relaxed);
        self.uart.write_word(byte);
    }
}

impl Handler for Console {
    fn notified(&mut self, channel: Channel) {
        self.pump();
        if channel.is_irq() {
            channel.irq_ack();
        }
    }
}
