//! The files of `/proc` that are about the whole system.

use crate::prelude::*;
use abi::time::{SECOND_NS, TICK_NS};
use alloc::string::String;
use sys::random;
use task::names;
use vfs::generated::Fixed::{self, Computed, Directory, Link, Text};

const CPU_INFO: &str = "processor\t: 0\nBogoMIPS\t: 125.00\nFeatures\t: fp asimd aes pmull sha1 sha2 crc32\n\
    CPU implementer\t: 0x41\nCPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd03\nCPU revision\t: 4\n\n";

const KERNEL: Fixed = Directory(&[
    ("cap_last_cap", Computed(|| format!("{}\n", linux::CAP_LAST_CAP))),
    ("domainname", Computed(|| line(names::DOMAIN.get()))),
    ("hostname", Computed(|| line(names::HOST.get()))),
    ("ngroups_max", Text("65536\n")),
    ("osrelease", Computed(|| format!("{}\n", names::RELEASE))),
    ("ostype", Text("Linux\n")),
    ("pid_max", Text("32768\n")),
    ("random", Directory(&[("boot_id", Computed(boot_id)), ("uuid", Computed(|| uuid(random::array())))])),
    ("randomize_va_space", crate::maps::RANDOMIZATION),
    ("threads-max", Computed(|| format!("{}\n", task::max_threads()))),
    ("version", Computed(|| format!("{}\n", names::VERSION))),
]);

const SETTINGS: Fixed = Directory(&[
    ("fs", Directory(&[("nr_open", Text("1048576\n")), ("pipe-max-size", Text("1048576\n"))])),
    ("kernel", KERNEL),
    ("net", crate::network::SETTINGS),
    ("sel4", Directory(&[("slots", Computed(|| format!("{}\n", sys::used_slots())))])),
    (
        "vm",
        Directory(&[
            ("drop_caches", crate::storage::DROP_CACHES),
            ("max_map_count", Text("65530\n")),
            ("mmap_min_addr", Text("32768\n")),
            ("overcommit_memory", Text("0\n")),
        ]),
    ),
]);

pub const ENTRIES: &[(&str, Fixed)] = &[
    ("cmdline", Text("\n")),
    ("cpuinfo", Text(CPU_INFO)),
    ("diskstats", Computed(crate::storage::statistics)),
    ("filesystems", Computed(crate::storage::file_systems)),
    ("loadavg", Computed(load)),
    ("meminfo", Computed(memory)),
    ("mounts", Link("self/mounts")),
    ("net", Directory(crate::network::ENTRIES)),
    ("partitions", Computed(crate::storage::partitions)),
    ("stat", Computed(statistics)),
    ("sys", SETTINGS),
    ("uptime", Computed(uptime)),
    ("version", Computed(|| format!("Linux version {} {}\n", names::RELEASE, names::VERSION))),
];

fn line(name: [u8; 65]) -> String {
    format!("{}\n", String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or(&[])))
}

fn uuid(bytes: [u8; 16]) -> String {
    let hex = format!("{:032x}", u128::from_be_bytes(bytes) & !(0xf << 76 | 3 << 62) | 4 << 76 | 2 << 62);
    format!("{}-{}-{}-{}-{}\n", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
}

fn boot_id() -> String {
    static ID: OnceBox<[u8; 16]> = OnceBox::new();
    uuid(*ID.get_or_init(|| Box::new(random::array())))
}

pub fn size_line(name: &str, bytes: u64) -> String {
    format!("{name:<16}{:>8} kB\n", bytes / 1024)
}

fn memory() -> String {
    let (total, free) = (sys::ram_bytes(), sys::free_bytes());
    let rows = [("MemTotal:", total), ("MemFree:", free), ("MemAvailable:", sys::usable_bytes())];
    let absent = ["Buffers:", "Cached:", "SwapCached:", "SwapTotal:", "SwapFree:", "Shmem:", "SReclaimable:"]
        .map(|name| (name, 0));
    rows.into_iter()
        .chain(absent)
        .chain([("Dirty:", sys::DIRTY_PAGES.get() * PAGE_BYTES)])
        .map(|(name, bytes)| size_line(name, bytes))
        .collect()
}

fn running_threads() -> usize {
    task::all().map(|process| process.threads().filter(|thread| crate::status::state(thread) == 'R').count()).sum()
}

/// No averages are kept, so each is the number of other threads that could run now.
fn load() -> String {
    let (running, last) = (running_threads(), task::all().last().map_or(0, |process| process.id));
    let load = running.saturating_sub(1);
    format!("{load}.00 {load}.00 {load}.00 {running}/{} {last}\n", task::thread_count())
}

/// The time since boot and the part of it that no program had, in ticks.
fn ticks() -> (u64, u64) {
    let now_ns = time::monotonic_ns();
    (now_ns / TICK_NS, now_ns.saturating_sub(task::total_cpu().total_ns()) / TICK_NS)
}

fn uptime() -> String {
    let (all, idle) = ticks();
    format!("{}.{:02} {}.{:02}\n", all / 100, all % 100, idle / 100, idle % 100)
}

fn statistics() -> String {
    let (all, idle) = ticks();
    let system = (task::total_cpu().system_ns / TICK_NS).min(all - idle);
    let times = format!("{} 0 {system} {idle} 0 0 0 0 0 0", all - idle - system);
    let boot_s = time::realtime_ns().saturating_sub(time::monotonic_ns()) / SECOND_NS;
    format!("cpu  {times}\ncpu0 {times}\nbtime {boot_s}\nprocs_running {}\nprocs_blocked 0\n", running_threads())
}
