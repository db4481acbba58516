//! The console: a terminal whose device is the serial driver.

use sync::Observer;
use time::Work;

use crate::prelude::*;
use crate::terminal::Terminal;
use quoll_protocol::serial::refill_room;
use quoll_ring::{Consumer, Producer};

quoll_pd::setvar!(pub console_channel, console_input_vaddr, console_input_size, console_output_vaddr, console_output_size);

struct Console {
    terminal: Arc<Terminal>,
    input: Mutex<Consumer<'static, u8>>,
    output: Mutex<Producer<'static, u8>>,
    /// Whether someone waits for the last byte to leave.
    draining: Atomic<bool>,
}

static CONSOLE: Late<Arc<Console>> = Late::new();
/// Moves what can be moved between the terminal and the driver, and asks the driver to say when there is more.
pub static PUMP: Work = Work::new(pump);
/// Woken when [`has_drained`] has been asked, and has become true.
pub static DRAINED: WaitQueue = WaitQueue::new();

impl Observer for Console {
    fn changed(self: Arc<Self>, _: Events) {
        PUMP.schedule();
    }
}

pub(crate) fn init() {
    CONSOLE.init(Arc::new(Console {
        terminal: Terminal::new(abi::device::number(nodes::TERMINALS, 1)),
        input: Consumer::new(sys::ring(&console_input_vaddr, &console_input_size)).into(),
        output: Producer::new(sys::ring(&console_output_vaddr, &console_output_size)).into(),
        draining: Atomic::zero(),
    }));
    CONSOLE.terminal.device_queue.observe(&CONSOLE).keep();
    PUMP.schedule();
}

pub(crate) fn terminal() -> Arc<Terminal> {
    CONSOLE.terminal.clone()
}

pub fn resize(rows: u16, columns: u16) {
    CONSOLE.terminal.resize([rows, columns, 0, 0]);
}

/// Writes text of the personality's own.
pub fn print(text: &[u8]) {
    CONSOLE.terminal.discipline.lock().write(text);
    CONSOLE.terminal.note_output();
}

/// Whether all output has left.
pub fn has_drained() -> bool {
    let drained = !CONSOLE.terminal.has_output() && CONSOLE.output.lock().is_empty();
    if !drained && !CONSOLE.draining.replace(true) {
        PUMP.schedule();
    }
    drained
}

fn pump() {
    let Console { terminal, draining, .. } = &**CONSOLE;
    let (mut input, mut output) = (CONSOLE.input.lock(), CONSOLE.output.lock());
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
        DRAINED.wake(Events::OUT);
    }
}
