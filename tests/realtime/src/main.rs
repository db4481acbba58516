//! `realtime NAME...` makes the named checks and measurements. It starts the services that they need.

mod checks;
mod latency;

use std::process::{Command, Stdio};
use std::sync::Once;

#[global_allocator]
static ALLOCATOR: quoll_realtime::Allocator = quoll_realtime::Allocator;

/// They end with the job.
#[allow(clippy::zombie_processes)]
fn start_services() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        for name in ["servicemanager", "dispatch"] {
            Command::new(name).stdout(Stdio::null()).spawn().expect("the service starts");
        }
        quoll_realtime::start_fixed_pool(2).expect("threads can be started");
    });
}

fn main() {
    for name in std::env::args().skip(1) {
        match name.as_str() {
            "message" => latency::message(),
            "alarm" => latency::alarm(),
            "intent" => latency::intent(),
            "shared" => latency::shared(),
            "message-priority" => checks::message_priority(),
            "alarm-order" => checks::alarm_order(),
            "intent-order" => checks::intent_order(),
            "period" => checks::period_beside_a_hog(),
            "hog" => checks::hog(),
            _ => panic!("there is nothing named {name}"),
        }
    }
}
