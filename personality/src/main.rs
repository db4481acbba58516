//! The personality: the protection domain that serves the Linux ABI.
//!
//! It has one thread and handles one event at a time. It must never wait for a program, and never panic on anything that
//! a program does.
//!
//! | Module | Does |
//! |---|---|
//! | [`call`] | Takes calls and faults from threads, and lets calls wait. |
//! | [`syscall`] | Decodes and checks each call. |
//! | [`process`], [`memory`], [`fs`], [`device`], [`socket`], [`ipc`], [`signal`], [`futex`], [`time`] | Do the work, and know no registers. |
//! | [`binder`] | Is the broker behind `/dev/binder`. |
//! | [`host`] | Runs the job, and talks to the `quoll` command. |
//! | [`kernel`] | Owns seL4's objects. |

#![no_std]
#![no_main]

extern crate alloc;

#[macro_use]
mod error;

mod binder;
mod call;
mod device;
mod fs;
mod futex;
mod host;
mod ipc;
mod kernel;
mod memory;
mod prelude;
mod process;
mod random;
mod signal;
mod socket;
mod syscall;
mod time;

use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::archive::Archive;
use quoll_protocol::job::Job;
use quoll_sel4::Cap;
use quoll_sel4::kind::Endpoint;

quoll_pd::protection_domain!(init);
quoll_pd::setvar!(pub timer_channel, pub console_channel, pub link_channel, pub window_channel, pub sensor_channel);

struct Personality;

fn init() -> Personality {
    let archive = Archive::parse(kernel::root_archive()).expect("the root archive is malformed");
    let job = Job::decode(archive.job()).expect("the job is malformed");
    kernel::init();
    memory::init();
    random::init(job.seed);
    time::init();
    process::init();
    fs::init(&archive);
    device::init();
    call::init();
    host::start(&job);
    call::settle();
    Personality
}

impl Handler for Personality {
    fn input(&self) -> Cap<Endpoint> {
        kernel::input()
    }

    #[inline(always)]
    fn client(&mut self, id: u64, message: Message) -> Message {
        call::serve(id as usize, &message)
    }

    #[inline(never)]
    fn notified(&mut self, channel: Channel) {
        match channel {
            _ if channel.id() == kernel::SELF_CHANNEL => call::unsettle(),
            _ if channel == timer_channel.channel() => time::expire(),
            _ if channel == console_channel.channel() => device::console::pump(),
            _ if channel == link_channel.channel() => host::link::pump(),
            _ if channel == window_channel.channel() => device::window::notified(),
            _ if channel == sensor_channel.channel() => device::sensor::notified(),
            _ => device::channel::notified(channel),
        }
        call::settle();
    }
}
