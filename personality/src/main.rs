//! The personality: the protection domain that serves the Linux ABI.
//!
//! Each Linux thread has a *server* here, a thread that makes its calls at its priority. The first thread starts the
//! system, and then only takes drivers' notifications. Nothing that a program does may make any of them panic.
//!
//! This is the top crate, and the only one that decodes registers. `docs/architecture.md` has the map of those below.
//!
//! | Module | Does |
//! |---|---|
//! | [`call`] | Takes a thread's calls and faults, and delivers its signals. |
//! | [`syscall`] | Decodes and checks each call. |
//! | [`root`] | Builds the first tree of mounts. |
//! | [`seed`] | Seeds the random numbers. |
//! | [`host`] | Mounts its disks and runs the job, stops the machine, and talks to the `quoll` command. |

#![no_std]
#![no_main]

extern crate alloc;

mod call;
mod host;
mod prelude;
mod root;
mod seed;
mod syscall;

use devices::{console, sensor, window};
use prelude::*;
use quoll_pd::{Channel, Handler};
use quoll_protocol::archive::Archive;
use quoll_protocol::job::Job;
use quoll_protocol::mounts::{Mount, Source};
use time::Work;

quoll_pd::protection_domain!(init);

struct Personality;

fn init() -> Personality {
    let archive = Archive::parse(sys::root_archive()).expect("the root archive is malformed");
    let job = Job::decode(archive.job()).expect("the job is malformed");
    sys::init();
    mm::init();
    let mounts: Vec<_> = Mount::all_after(archive.job()).collect();
    // The clock has whole seconds. Files that the host has just written must not seem to come from the future.
    let boot_date_s =
        sys::boot_date_s() + u64::from(mounts.iter().any(|mount| matches!(mount.source, Source::Share(..))));
    seed::init(&job, boot_date_s);
    time::init(boot_date_s);
    task::init(task::Hooks {
        process_ended: host::process_ended,
        log: host::log,
        waits_in_gate: |thread| thread.page().deadline_ns.get() != 0 || binder::registers::is_waiting(thread),
        signal_taken: syscall::trace_signal,
    });
    register_parts();
    root::init(&archive);
    task::gate::init(&root::system_file(b"/system/lib/gate.so").expect("the root file system has no gate"));
    host::start(job, mounts);
    sync::run_deferred();
    Personality
}

/// Makes the devices, families of sockets and shrinkers known to the crates that look them up.
fn register_parts() {
    use devices::nodes::{BINDER_MINOR, MISCELLANEOUS};
    static COLLECT_SOCKETS: Work = Work::new(net::unix::collect_garbage);
    static FAMILIES: [inet::Family; 3] = inet::Family::all(netdev::stack);

    mm::reclaim::add_shrinker(binder::release_spare_memory);
    mm::reclaim::add_shrinker(vfs::name_cache::shrink_if_large);
    mm::reclaim::add_shrinker(mm::shrink_page_cache);
    mm::reclaim::add_shrinker(vfs::name_cache::shrink);
    mm::reclaim::add_shrinker(vfs::write_back::shrink);
    mm::reclaim::add_shrinker(net::unix::shrink);
    devices::nodes::init();
    vfs::device::register(MISCELLANEOUS, BINDER_MINOR..=BINDER_MINOR, &binder::open);
    vfs::socket::register(linux_raw_sys::net::AF_UNIX, &net::unix::Unix);
    FAMILIES.iter().for_each(|family| vfs::socket::register(family.number, family));
    net::unix::set_collector(|| COLLECT_SOCKETS.schedule());
}

impl Handler for Personality {
    /// This runs above all real-time threads, so it only passes the news on.
    fn notified(&mut self, channel: Channel) {
        match channel {
            _ if channel == window::window_channel.channel() => window::notified(),
            _ if requests::is_drivers(channel) => requests::notified(channel),
            _ if channel == console::console_channel.channel() => console::PUMP.schedule(),
            _ if channel == host::link::link_channel.channel() => host::link::PUMP.schedule(),
            _ if channel == sensor::sensor_channel.channel() => sensor::notified(),
            _ if netdev::is_drivers(channel) => netdev::notified(),
            _ => devices::channel::notified(channel),
        }
        sync::run_deferred();
    }
}
