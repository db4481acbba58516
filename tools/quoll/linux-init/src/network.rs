//! Brings the interfaces up as the personality does: the loopback always, and a device by DHCP.

use std::net::Ipv4Addr;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs, io};

use rustix::net::{self, AddressFamily, SendFlags, SocketType};
use zerocopy::IntoBytes;

const BUSYBOX: &str = "/usr/bin/busybox";
const DEVICE: &str = "eth0";
const LOOPBACK_INDEX: u32 = 1;
const RESOLVER_FILE: &str = "/etc/resolv.conf";
/// Set for the DHCP client unless the user has given a resolver file.
const WRITES_RESOLVER: &str = "QUOLL_WRITES_RESOLVER";

pub fn prepare() -> io::Result<()> {
    bring_up(LOOPBACK_INDEX)?;
    fs::write("/proc/sys/net/ipv4/ping_group_range", "0 2147483647")?;
    let writes_resolver = fs::metadata(RESOLVER_FILE).is_ok_and(|file| file.len() == 0);
    if !Path::new("/sys/class/net").join(DEVICE).exists() {
        return Ok(());
    }
    ip(&["link", "set", DEVICE, "up"])?;
    // It tries for two seconds, and then goes on in the background. Its script is this program.
    let mut client = Command::new(BUSYBOX);
    client.args(["udhcpc", "-i", DEVICE, "-t", "2", "-T", "1", "-A", "3", "-b", "-q", "-s", "/proc/1/exe"]);
    run(client.envs(writes_resolver.then_some((WRITES_RESOLVER, "1"))).stderr(Stdio::null()))
}

/// Runs as the DHCP client's script, which has the event for its argument and the lease in its environment.
pub fn take_lease() -> io::Result<()> {
    if env::args().nth(1).as_deref() != Some("bound") {
        return Ok(());
    }
    let addresses = |name| -> Vec<Ipv4Addr> {
        env::var(name).unwrap_or_default().split(' ').filter_map(|word| word.parse().ok()).collect()
    };
    let prefix_bits = addresses("subnet").first().map_or(24, |mask| mask.to_bits().leading_ones());
    for address in addresses("ip") {
        ip(&["address", "add", &format!("{address}/{prefix_bits}"), "broadcast", "+", "dev", DEVICE])?;
    }
    if let Some(router) = addresses("router").first() {
        ip(&["route", "add", "default", "via", &router.to_string(), "dev", DEVICE])?;
    }
    if env::var_os(WRITES_RESOLVER).is_some() {
        let lines: Vec<_> = addresses("dns").iter().map(|server| format!("nameserver {server}\n")).collect();
        fs::write(RESOLVER_FILE, lines.concat())?;
    }
    Ok(())
}

/// Asks the kernel itself, so that a machine without a device starts no process for its network.
fn bring_up(index: u32) -> io::Result<()> {
    const RTM_SETLINK: u32 = 19;
    const NLM_F_REQUEST: u32 = 1;
    const IFF_UP: u32 = 1;
    // `nlmsghdr`, then `ifinfomsg`.
    let message = [32, RTM_SETLINK | NLM_F_REQUEST << 16, 0, 0, 0, index, IFF_UP, IFF_UP];
    net::send(net::socket(AddressFamily::NETLINK, SocketType::RAW, None)?, message.as_bytes(), SendFlags::empty())?;
    Ok(())
}

fn ip(arguments: &[&str]) -> io::Result<()> {
    run(Command::new(BUSYBOX).arg("ip").args(arguments))
}

fn run(command: &mut Command) -> io::Result<()> {
    match command.stdin(Stdio::null()).stdout(Stdio::null()).status()? {
        status if status.success() => Ok(()),
        status => Err(io::Error::other(format!("{command:?}: {status}"))),
    }
}
