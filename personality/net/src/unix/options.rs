//! The options at the level `SOL_SOCKET`.

use crate::prelude::*;
use abi::time::Timeval;
use linux_raw_sys::net::*;
use vfs::socket::Identity;

use super::UnixSocket;

/// Linux's `wmem_default`, `wmem_max`, `rmem_default` and `rmem_max`.
const BUFFER_BYTES: usize = 212_992;
const MIN_SEND_BYTES: usize = 4608;
const MIN_RECEIVE_BYTES: usize = 2304;

/// The options that are on or off. Most mean nothing to a Unix socket, and are only kept.
const SWITCHES: [u32; 9] = [
    SO_DEBUG,
    SO_REUSEADDR,
    SO_DONTROUTE,
    SO_BROADCAST,
    SO_KEEPALIVE,
    SO_OOBINLINE,
    SO_NO_CHECK,
    SO_PASSCRED,
    SO_PASSSEC,
];
const STAMPS: [u32; 4] = [SO_TIMESTAMP_OLD, SO_TIMESTAMPNS_OLD, SO_TIMESTAMP_NEW, SO_TIMESTAMPNS_NEW];

const UNKNOWN: Error = err!(ENOPROTOOPT, "there is no such option");

pub struct Options {
    /// A bit for each of [`SWITCHES`], by its number.
    switches: Atomic<u64>,
    pub send_bytes: Atomic<usize>,
    receive_bytes: Atomic<usize>,
    pub least_read_bytes: Atomic<usize>,
    /// Negative if peeks start at the beginning.
    pub peek_offset: Atomic<i32>,
    /// Which of [`STAMPS`] is on.
    pub stamp: Atomic<Option<u32>>,
    /// Each is one more than its nanoseconds, or 0 for no limit.
    send_timeout: Atomic<u64>,
    receive_timeout: Atomic<u64>,
    linger: Mutex<[i32; 2]>,
    priority: Atomic<i32>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            switches: Atomic::new(0),
            send_bytes: BUFFER_BYTES.into(),
            receive_bytes: BUFFER_BYTES.into(),
            least_read_bytes: Atomic::new(1),
            peek_offset: Atomic::new(-1),
            stamp: Atomic::new(None),
            send_timeout: Atomic::zero(),
            receive_timeout: Atomic::zero(),
            linger: Mutex::default(),
            priority: Atomic::new(0),
        }
    }
}

impl Options {
    pub fn has(&self, switch: u32) -> bool {
        self.switches.get() >> switch & 1 != 0
    }

    /// Takes what an accepted socket has from its listener.
    pub fn inherit(&self, listener: &Self) {
        self.switches.set(listener.switches.get() & (1 << SO_PASSCRED | 1 << SO_PASSSEC));
    }

    pub fn timeout(&self, direction: Events) -> &Atomic<u64> {
        if direction == Events::IN { &self.receive_timeout } else { &self.send_timeout }
    }

    fn timeout_named(&self, name: u32) -> Option<&Atomic<u64>> {
        match name {
            SO_RCVTIMEO_OLD | SO_RCVTIMEO_NEW => Some(&self.receive_timeout),
            SO_SNDTIMEO_OLD | SO_SNDTIMEO_NEW => Some(&self.send_timeout),
            _ => None,
        }
    }
}

fn decode<T: FromBytes>(value: &[u8]) -> Result<T> {
    T::read_from_prefix(value).map(|(value, _)| value).map_err(|_| err!(EINVAL, "the option's value is too short"))
}

/// Zero means no limit, and a negative time means no waiting.
fn decode_timeout_ns(value: &[u8]) -> Result<Option<u64>> {
    let time: Timeval = decode(value)?;
    ensure!((0..1_000_000).contains(&time.parts()), EDOM, "the microseconds are out of range");
    Ok(time.to_ns().map_or(Some(0), |ns| (ns > 0).then_some(ns)))
}

impl UnixSocket {
    pub fn set_option(&self, caller: &dyn Caller, name: u32, value: &[u8]) -> Result {
        let (options, number) = (&self.options, decode::<i32>(value)?);
        if let Some(timeout) = options.timeout_named(name) {
            return decode_timeout_ns(value).map(|ns| timeout.set(ns.map_or(0, |ns| ns + 1)));
        }
        let is_privileged = caller.can(linux::CAP_NET_ADMIN);
        let is_forced = [SO_SNDBUFFORCE, SO_RCVBUFFORCE].contains(&name);
        // As on Linux, a size is doubled to allow for what each packet costs.
        let bytes =
            2 * if is_forced { number.clamp(0, i32::MAX / 2) as usize } else { BUFFER_BYTES.min(number as usize) };
        match name {
            _ if is_forced && !is_privileged => bail!(EPERM, "the option needs CAP_NET_ADMIN"),
            SO_DEBUG if number != 0 && !is_privileged => bail!(EACCES, "the option needs CAP_NET_ADMIN"),
            SO_PRIORITY if number as u32 > 6 && !is_privileged => bail!(EPERM, "the priority needs CAP_NET_ADMIN"),
            SO_REUSEPORT => ensure!(number == 0, EOPNOTSUPP, "a Unix socket has no port"),
            SO_SNDBUF | SO_SNDBUFFORCE => {
                options.send_bytes.set(bytes.max(MIN_SEND_BYTES));
                self.queue.wake(Events::OUT);
            }
            SO_RCVBUF | SO_RCVBUFFORCE => options.receive_bytes.set(bytes.max(MIN_RECEIVE_BYTES)),
            SO_RCVLOWAT => options.least_read_bytes.set((number as usize).clamp(1, i32::MAX as usize)),
            SO_PEEK_OFF => options.peek_offset.set(number),
            SO_PRIORITY => options.priority.set(number),
            SO_LINGER => match decode::<[i32; 2]>(value)? {
                [0, _] => options.linger.lock()[0] = 0,
                [_, seconds] => options.linger.set([1, seconds]),
            },
            SO_BSDCOMPAT => {}
            _ if STAMPS.contains(&name) => options.stamp.set((number != 0).then_some(name)),
            _ if SWITCHES.contains(&name) => {
                _ = options.switches.update(|switches| switches & !(1 << name) | u64::from(number != 0) << name)
            }
            _ => return Err(UNKNOWN),
        }
        Ok(())
    }

    pub fn option(&self, name: u32) -> Result<Vec<u8>> {
        let (options, credentials) = (&self.options, self.credentials.get());
        if let Some(timeout) = options.timeout_named(name) {
            return Ok(Timeval::from_ns(timeout.get().saturating_sub(1)).as_bytes().into());
        }
        let number = match name {
            SO_PEERCRED => {
                let nobody = Identity { process: 0, user: u32::MAX, group: u32::MAX };
                let identity = credentials.as_ref().map_or(nobody, |(process, who)| Identity {
                    process: *process,
                    user: who.user.effective,
                    group: who.group.effective,
                });
                return Ok(identity.as_bytes().into());
            }
            SO_PEERGROUPS => {
                return Ok(credentials
                    .as_ref()
                    .ok_or(err!(ENODATA, "the socket has no peer"))?
                    .1
                    .groups
                    .as_bytes()
                    .into());
            }
            SO_PEERNAME => return self.peer_name(),
            SO_LINGER => return Ok(options.linger.get().as_bytes().into()),
            SO_TYPE => self.kind as u32,
            SO_DOMAIN => AF_UNIX,
            SO_PROTOCOL | SO_REUSEPORT | SO_BSDCOMPAT => 0,
            SO_ERROR => self.take_error().err().map_or(0, Error::errno),
            SO_ACCEPTCONN => self.is_listening().into(),
            SO_SNDBUF => options.send_bytes.get() as u32,
            SO_RCVBUF => options.receive_bytes.get() as u32,
            SO_RCVLOWAT => options.least_read_bytes.get() as u32,
            SO_SNDLOWAT => 1,
            SO_PEEK_OFF => options.peek_offset.get() as u32,
            SO_PRIORITY => options.priority.get() as u32,
            _ if STAMPS.contains(&name) => (options.stamp.get() == Some(name)).into(),
            _ if SWITCHES.contains(&name) => options.has(name).into(),
            _ => return Err(UNKNOWN),
        };
        Ok(number.as_bytes().into())
    }
}
