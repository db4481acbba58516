//! `/dev/input-injector`, through which root touches the screen and presses keys.

use crate::prelude::*;
use quoll_protocol::input::{Event, Kind};
use quoll_protocol::window as protocol;

use crate::window;

struct Injector;

pub(crate) fn open(_: &dyn Caller, _: u32, _: u32) -> Result<Box<dyn FileOps>> {
    ensure!(window::window_channel.channel().can_call(), ENXIO, "the system has no system server");
    Ok(Box::new(Injector))
}

/// Whether the touch driver could have sent it.
fn is_input(event: &Event) -> bool {
    let screen = sys::board().screen;
    let is_within = |place: i16, size: u32| u32::try_from(place).is_ok_and(|place| place < size);
    match event.kind {
        Kind::DOWN | Kind::MOVE | Kind::UP => is_within(event.x, screen.width) && is_within(event.y, screen.height),
        kind => matches!(kind, Kind::KEY_DOWN | Kind::KEY_UP | Kind::CANCEL),
    }
}

impl FileOps for Injector {
    fn write(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        const EVENT_BYTES: usize = size_of::<Event>();
        ensure!(buffer.remaining() == EVENT_BYTES, EINVAL, "a write is one whole event");
        let event = Event::read_from_bytes(&buffer.peek_vec(EVENT_BYTES)?).ok().filter(is_input);
        let words: [u64; 2] =
            zerocopy::transmute!(event.ok_or(err!(EINVAL, "this is no touch of the screen and no key"))?);
        window::call(protocol::INJECT, words).map(|_| buffer.skip(EVENT_BYTES))
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        ensure!(request == protocol::IOCTL_INFO, ENOTTY, "the injector has no such request");
        Current::of(caller).write(argument, &sys::board().screen).map(|()| 0)
    }
}
