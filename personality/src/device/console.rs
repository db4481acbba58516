//! The console: a terminal whose device is the serial driver.

use quoll_protocol::serial::refill_room;
use quoll_ring::{Consumer, Producer};

use super::{TERMINALS, Terminal, number};
use crate::call::{self, Deferred, Events, Observer};
use crate::kernel::{self, Late};
use crate::prelude::*;
use crate::{console_channel, host};

quoll_pd::setvar!(console_input_vaddr, console_input_size, console_output_vaddr, console_output_size);

struct Console {
    terminal: Rc<Terminal>,
    input: RefCell<Consumer<'static, u8>>,
    output: RefCell<Producer<'static, u8>>,
    /// Whether someone waits for the last byte to leave.
    draining: Cell<bool>,
}

static CONSOLE: Late<Rc<Console>> = Late::new();
static PUMP: Global<Deferred> = Global::new(Deferred::new(pump));

impl Observer for Console {
    fn changed(self: Rc<Self>, _: Events) {
        call::defer(&PUMP);
    }
}

pub fn init() {
    CONSOLE.init(Rc::new(Console {
        terminal: Terminal::new(number(TERMINALS, 1)),
        input: Consumer::new(kernel::ring(&console_input_vaddr, &console_input_size)).into(),
        output: Producer::new(kernel::ring(&console_output_vaddr, &console_output_size)).into(),
        draining: Cell::new(false),
    }));
    CONSOLE.terminal.device_queue.observe(Rc::<Console>::downgrade(&CONSOLE));
    call::defer(&PUMP);
}

pub fn terminal() -> Rc<Terminal> {
    CONSOLE.terminal.clone()
}

/// Writes text of the personality's own.
pub fn print(text: &[u8]) {
    CONSOLE.terminal.discipline.borrow_mut().write(text);
    CONSOLE.terminal.note_output();
}

/// Whether all output has left. If not, the terminal's writers are woken when it has.
pub fn has_drained() -> bool {
    let drained = !CONSOLE.terminal.has_output() && CONSOLE.output.borrow().is_empty();
    if !drained && !CONSOLE.draining.replace(true) {
        call::defer(&PUMP);
    }
    drained
}

/// Moves what can be moved between the terminal and the driver, and asks the driver to say when there is more.
pub fn pump() {
    let Console { terminal, draining, .. } = &**CONSOLE;
    let (mut input, mut output) = (CONSOLE.input.borrow_mut(), CONSOLE.output.borrow_mut());
    while terminal.takes_input() && !input.wait_for_items() {
        let mut bytes = [0; 256];
        let count = input.peek(&mut bytes);
        input.consume(terminal.receive(&bytes[..count]));
    }
    while terminal.has_output() {
        _ = terminal.transmit(|bytes| Ok(output.write(bytes)));
        let room = refill_room(output.capacity());
        if terminal.has_output() && output.wait_for_room(room) {
            break;
        }
    }
    let drained = draining.get() && !terminal.has_output() && !output.wait_until_empty();
    if input.take_signal() | output.take_signal() {
        console_channel.channel().notify();
    }
    drop((input, output));
    if drained {
        draining.set(false);
        terminal.queue.wake(Events::OUT);
        host::link::pump();
    }
}
