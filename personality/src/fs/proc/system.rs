//! The files of `/proc` that are about the whole system.

use alloc::string::String;

use crate::fs::generated::Node::{self, Computed, Directory, Fixed, Link};
use crate::prelude::*;
use crate::time::{self, SECOND_NS, TICK_NS};
use crate::{host, kernel, process, random};

pub const MOUNTS: &[(&str, &str, crate::fs::Volume)] = {
    use crate::fs::Volume::{Devices, Proc, Root, Sys, Terminals};
    &[
        ("/", "tmpfs", Root),
        ("/dev", "devtmpfs", Devices),
        ("/dev/pts", "devpts", Terminals),
        ("/proc", "proc", Proc),
        ("/sys", "sysfs", Sys),
    ]
};

const CPU_INFO: &str = "processor\t: 0\nBogoMIPS\t: 125.00\nFeatures\t: fp asimd aes pmull sha1 sha2 crc32\n\
    CPU implementer\t: 0x41\nCPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd03\nCPU revision\t: 4\n\n";

const KERNEL: Node = Directory(&[
    ("cap_last_cap", Computed(|| format!("{}\n", linux::CAP_LAST_CAP))),
    ("domainname", Computed(|| line(host::names::DOMAIN.get()))),
    ("hostname", Computed(|| line(host::names::HOST.get()))),
    ("ngroups_max", Fixed("65536\n")),
    ("osrelease", Computed(|| format!("{}\n", host::names::RELEASE))),
    ("ostype", Fixed("Linux\n")),
    ("pid_max", Fixed("32768\n")),
    ("random", Directory(&[("boot_id", Computed(boot_id)), ("uuid", Computed(|| uuid(random::array())))])),
    ("threads-max", Computed(|| format!("{}\n", process::max_threads()))),
    ("version", Computed(|| format!("{}\n", host::names::VERSION))),
]);

const SETTINGS: Node = Directory(&[
    ("fs", Directory(&[("nr_open", Fixed("1048576\n")), ("pipe-max-size", Fixed("1048576\n"))])),
    ("kernel", KERNEL),
    ("net", Directory(&[("core", Directory(&[("somaxconn", Fixed("4096\n"))]))])),
    ("sel4", Directory(&[("slots", Computed(|| format!("{}\n", kernel::used_slots())))])),
    (
        "vm",
        Directory(&[
            ("max_map_count", Fixed("65530\n")),
            ("mmap_min_addr", Fixed("32768\n")),
            ("overcommit_memory", Fixed("0\n")),
        ]),
    ),
]);

pub const ENTRIES: &[(&str, Node)] = &[
    ("cmdline", Fixed("\n")),
    ("cpuinfo", Fixed(CPU_INFO)),
    ("filesystems", Computed(|| MOUNTS.iter().map(|(_, kind, _)| format!("nodev\t{kind}\n")).collect())),
    ("loadavg", Computed(load)),
    ("meminfo", Computed(memory)),
    ("mounts", Link("self/mounts")),
    ("stat", Computed(statistics)),
    ("sys", SETTINGS),
    ("uptime", Computed(uptime)),
    ("version", Computed(|| format!("Linux version {} {}\n", host::names::RELEASE, host::names::VERSION))),
];

fn line(name: [u8; 65]) -> String {
    format!("{}\n", String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or(&[])))
}

fn uuid(bytes: [u8; 16]) -> String {
    let hex = format!("{:032x}", u128::from_be_bytes(bytes) & !(0xf << 76 | 3 << 62) | 4 << 76 | 2 << 62);
    format!("{}-{}-{}-{}-{}\n", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
}

fn boot_id() -> String {
    static ID: Global<core::cell::OnceCell<[u8; 16]>> = Global::new(core::cell::OnceCell::new());
    uuid(*ID.get_or_init(random::array))
}

fn memory() -> String {
    let (total, free) = (kernel::ram_bytes(), kernel::free_bytes());
    let rows = [("MemTotal:", total), ("MemFree:", free), ("MemAvailable:", free)];
    let absent = ["Buffers:", "Cached:", "SwapCached:", "SwapTotal:", "SwapFree:", "Shmem:", "SReclaimable:"]
        .map(|name| (name, 0));
    rows.into_iter().chain(absent).map(|(name, bytes)| format!("{name:<16}{:>8} kB\n", bytes / 1024)).collect()
}

fn running_threads() -> usize {
    let running = |process: &Rc<Process>| {
        process.threads.borrow().values().filter(|thread| super::status::state(thread) == 'R').count()
    };
    process::all().iter().map(running).sum()
}

/// No averages are kept, so each is the number of other threads that could run now.
fn load() -> String {
    let (running, last) = (running_threads(), process::all().last().map_or(0, |process| process.id));
    let load = running.saturating_sub(1);
    format!("{load}.00 {load}.00 {load}.00 {running}/{} {last}\n", process::thread_count())
}

/// The time since boot and the part of it that no program had, in ticks.
fn ticks() -> (u64, u64) {
    let now_ns = time::monotonic_ns();
    (now_ns / TICK_NS, now_ns.saturating_sub(process::total_cpu_ns()) / TICK_NS)
}

fn uptime() -> String {
    let (all, idle) = ticks();
    format!("{}.{:02} {}.{:02}\n", all / 100, all % 100, idle / 100, idle % 100)
}

fn statistics() -> String {
    let (all, idle) = ticks();
    let times = format!("{} 0 0 {idle} 0 0 0 0 0 0", all - idle);
    let boot_s = time::realtime_ns().saturating_sub(time::monotonic_ns()) / SECOND_NS;
    format!("cpu  {times}\ncpu0 {times}\nbtime {boot_s}\nprocs_running {}\nprocs_blocked 0\n", running_threads())
}
