//! Joins the machine's one network stack to the clock and to the network driver.

#![no_std]
#![cfg(target_os = "none")]

extern crate alloc;

mod reader;
mod rings;

use inet::{Platform, Stack};
use quoll_pd::Channel;
pub use reader::{take_realtime_us, wake as notified};
use sync::prelude::*;
use time::{Alarm, Clock, Deadline, Listener};

quoll_pd::setvar!(network_channel, network_vaddr, network_size);

/// The job waits no longer for an address. DHCP goes on all the same.
const LEASE_PATIENCE_NS: u64 = 2 * abi::time::SECOND_NS;

static STACK: OnceBox<&'static Stack> = OnceBox::new();

#[derive(Default)]
struct Timer(Alarm);

impl Listener for Timer {
    fn expired(self: Arc<Self>) {
        stack().expire();
    }
}

struct Machine(Arc<Timer>);

impl Platform for Machine {
    fn now_ns(&self) -> u64 {
        time::monotonic_ns()
    }

    fn set_alarm(&self, at_ns: u64) {
        self.0.0.set(Arc::<Timer>::downgrade(&self.0), Clock::Monotonic.at(at_ns), 0);
    }

    fn set_urgency(&self, priority: u8) {
        reader::set_urgency(priority);
    }

    fn may_wait(&self) -> bool {
        sys::works_for_program()
    }
}

fn make_stack(device: Option<Box<dyn inet::Device>>) -> &'static Stack {
    STACK.get_or_init(|| Box::new(Stack::new(Box::new(Machine(Arc::default())), device, sys::random::array())))
}

/// Without a device it is made when it is first asked for.
#[inline]
pub fn stack() -> &'static Stack {
    STACK.get().copied().unwrap_or_else(|| make_stack(None))
}

/// Takes the device that the driver has found. Returns whether there is one.
pub fn start() -> bool {
    let table = sys::frame_rings(&network_vaddr, &network_size).filter(|_| network_channel.is_set());
    let Some((sender, receiver)) = table.and_then(|table| rings::open(table, network_channel.channel())) else {
        return false;
    };
    let stack = make_stack(Some(Box::new(sender)));
    reader::start(stack, receiver).expect("there is memory at start-up");
    stack.start();
    true
}

/// For a thread other than the first, once there is a device.
pub fn await_address() {
    let (stack, deadline) = (stack(), Deadline::after(LEASE_PATIENCE_NS));
    _ = time::wait_on((&stack.leased, Events::IN), Some(&deadline), 0, || stack.has_lease().then_some(()));
}

pub fn is_drivers(channel: Channel) -> bool {
    channel == network_channel.channel()
}
