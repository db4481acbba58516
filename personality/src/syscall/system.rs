//! Facts about the whole system.

use super::prelude::*;
use mm::Buffer;
use task::names::{DOMAIN, HOST, RELEASE, VERSION, field};

pub fn uname(thread: &Current, to: UserAddr) -> Result {
    let [system, release, version, machine] = ["Linux", RELEASE, VERSION, "aarch64"].map(|text| field(text.as_bytes()));
    thread.write(to, &[system, HOST.get(), release, version, machine, DOMAIN.get()])
}

fn set_name(thread: &Current, name: &Mutex<[u8; 65]>, from: UserAddr, bytes: u32) -> Result {
    ensure!(thread.can(linux::CAP_SYS_ADMIN), EPERM, "it needs CAP_SYS_ADMIN");
    ensure!(bytes <= 64, EINVAL, "the name is too long");
    thread.read_array(from, bytes as usize).map(|text| name.set(field(&text)))
}

pub fn sethostname(thread: &Current, Given(from): Given, bytes: u32) -> Result {
    set_name(thread, &HOST, from, bytes)
}

pub fn setdomainname(thread: &Current, Given(from): Given, bytes: u32) -> Result {
    set_name(thread, &DOMAIN, from, bytes)
}

pub fn sysinfo(thread: &Current, to: UserAddr) -> Result {
    let (uptime_s, threads) = (time::monotonic_ns().div_ceil(abi::time::SECOND_NS), task::thread_count() as u64);
    thread.write(to, &[uptime_s, 0, 0, 0, sys::ram_bytes(), sys::free_bytes(), 0, 0, 0, 0, threads, 0, 0, 1])
}

pub fn getrandom(thread: &Current, to: UserAddr, bytes: usize, flags: u32) -> Result<usize> {
    ensure_known(flags, linux::GRND_NONBLOCK | linux::GRND_RANDOM | linux::GRND_INSECURE)?;
    ensure!(
        flags & linux::GRND_RANDOM == 0 || flags & linux::GRND_INSECURE == 0,
        EINVAL,
        "the flags contradict each other"
    );
    let space = thread.space();
    let mut buffer = Buffer::new(&space, to, bytes);
    let filled = devices::plain::fill_randomly(&mut buffer);
    if buffer.done() > 0 { Ok(buffer.done()) } else { filled.map(|()| 0) }
}

/// It does not return if the machine stops.
pub fn reboot(thread: &Current, magic: u32, second_magic: u32, command: u32) -> Result {
    const MAGIC: u32 = 0xfee1_dead;
    const SECOND_MAGICS: [u32; 4] = [0x2812_1969, 0x0512_1996, 0x1604_1998, 0x2011_2000];
    /// Without a reason, and with one.
    const RESTARTS: [u32; 2] = [0x0123_4567, 0xa1b2_c3d4];
    /// Halt and power off.
    const STOPS: [u32; 2] = [0xcdef_0123, 0x4321_fedc];
    /// Ctrl-Alt-Del is to do nothing by itself, which is always so.
    const IGNORE_KEYS: u32 = 0;
    ensure!(thread.can(linux::CAP_SYS_BOOT), EPERM, "it needs CAP_SYS_BOOT");
    ensure!(magic == MAGIC && SECOND_MAGICS.contains(&second_magic), EINVAL, "the magic numbers are wrong");
    let is_restart = RESTARTS.contains(&command);
    ensure!(command == IGNORE_KEYS || is_restart || STOPS.contains(&command), EINVAL, "the command is unknown");
    if command != IGNORE_KEYS {
        crate::host::power::power_off(is_restart);
    }
    Ok(())
}
