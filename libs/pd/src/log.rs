//! Log lines and panics. Both go to the supervisor, by a protected call on the channel named `log_channel`. Where
//! the description has none, the image is given `panic_channel`, for panics alone.

use core::fmt::{self, Write};
use core::panic::PanicInfo;

use quoll_protocol::supervisor::{LOG, MAX_LINE_BYTES, NAME};
use quoll_sel4::Message;

use crate::Channel;

crate::setvar!(pub(crate) log_channel, panic_channel);

const TEXT_WORDS: usize = MAX_LINE_BYTES / 8;

/// Writes one line to the console, under this PD's name. A PD with no log channel is not heard.
#[macro_export]
macro_rules! log {
    ($($argument:tt)*) => {
        $crate::write_log(format_args!($($argument)*))
    };
}

pub fn write_log(line: fmt::Arguments<'_>) {
    send(log_channel.channel(), line);
}

pub(crate) fn send(channel: Channel, line: fmt::Arguments<'_>) {
    if !channel.can_call() {
        return;
    }
    let mut text = heapless::String::<{ TEXT_WORDS * 8 }>::new();
    // A line that is too long is cut short.
    let _ = text.write_fmt(line);
    let mut words = [0; 1 + TEXT_WORDS];
    words[0] = text.len() as u64;
    for (index, byte) in text.bytes().enumerate() {
        words[1 + index / 8] |= u64::from(byte) << (index % 8 * 8);
    }
    channel.call(Message::long(LOG, &words[..1 + text.len().div_ceil(8)]));
}

#[panic_handler]
fn panic(info: &PanicInfo<'_>) -> ! {
    let mut channel = log_channel.channel();
    if !channel.can_call() && panic_channel.channel().can_call() {
        channel = panic_channel.channel();
        channel.call(Message::long(NAME, &crate::start::name_words()));
    }
    crate::stack::log(channel);
    match info.location() {
        Some(place) => send(channel, format_args!("panicked at {place}: {}", info.message())),
        None => send(channel, format_args!("panicked: {}", info.message())),
    }
    // SAFETY: faults, which hands this PD to its parent.
    unsafe { core::arch::asm!("udf #0", options(noreturn)) }
}
