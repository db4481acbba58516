//! The options at the level `SOL_SOCKET` that every family has.

use crate::prelude::*;
use abi::time::Timeval;
use linux_raw_sys::net::*;

/// Linux's `wmem_default`, `wmem_max`, `rmem_default` and `rmem_max`.
const BUFFER_BYTES: usize = 212_992;
const MIN_SEND_BYTES: usize = 4608;
const MIN_RECEIVE_BYTES: usize = 2304;

/// The options that are on or off. As on Linux, a family only keeps those that mean nothing to it.
const SWITCHES: [u32; 10] = [
    SO_DEBUG,
    SO_REUSEADDR,
    SO_REUSEPORT,
    SO_DONTROUTE,
    SO_BROADCAST,
    SO_KEEPALIVE,
    SO_OOBINLINE,
    SO_NO_CHECK,
    SO_PASSCRED,
    SO_PASSSEC,
];
const STAMPS: [u32; 4] = [SO_TIMESTAMP_OLD, SO_TIMESTAMPNS_OLD, SO_TIMESTAMP_NEW, SO_TIMESTAMPNS_NEW];

pub const UNKNOWN: Error = err!(ENOPROTOOPT, "there is no such option");

pub struct Options {
    /// A bit for each of [`SWITCHES`], by its number.
    switches: Atomic<u64>,
    pub send_bytes: Atomic<usize>,
    pub receive_bytes: Atomic<usize>,
    pub least_read_bytes: Atomic<usize>,
    /// Negative if peeks start at the beginning.
    pub peek_offset: Atomic<i32>,
    /// Which of [`STAMPS`] is on.
    pub stamp: Atomic<Option<u32>>,
    /// Each is one more than its nanoseconds, or 0 for no limit.
    send_timeout: Atomic<u64>,
    receive_timeout: Atomic<u64>,
    /// Whether it is on, and the seconds.
    linger: Atomic<(u32, u32)>,
    pub priority: Atomic<i32>,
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
            linger: Atomic::zero(),
            priority: Atomic::new(0),
        }
    }
}

impl Clone for Options {
    fn clone(&self) -> Self {
        Self {
            switches: self.switches.get().into(),
            send_bytes: self.send_bytes.get().into(),
            receive_bytes: self.receive_bytes.get().into(),
            least_read_bytes: self.least_read_bytes.get().into(),
            peek_offset: self.peek_offset.get().into(),
            stamp: self.stamp.get().into(),
            send_timeout: self.send_timeout.get().into(),
            receive_timeout: self.receive_timeout.get().into(),
            linger: self.linger.get().into(),
            priority: self.priority.get().into(),
        }
    }
}

impl Options {
    pub fn has(&self, switch: u32) -> bool {
        self.switches.get() >> switch & 1 != 0
    }

    /// Takes what an accepted Unix socket has from its listener.
    pub fn inherit(&self, listener: &Self) {
        self.switches.set(listener.switches.get() & (1 << SO_PASSCRED | 1 << SO_PASSSEC));
    }

    pub fn timeout_ns(&self, direction: Events) -> Option<u64> {
        if direction == Events::IN { &self.receive_timeout } else { &self.send_timeout }.get().checked_sub(1)
    }

    /// How long a close waits for what has yet to be sent, if it does.
    pub fn linger_s(&self) -> Option<u32> {
        let (is_on, seconds) = self.linger.get();
        (is_on != 0).then_some(seconds)
    }

    /// The option that asks for the time of arrival, and that time, which is now if it was not noted.
    pub fn stamp_of(&self, arrived_ns: Option<u64>) -> Option<(u32, u64)> {
        self.stamp.get().map(|option| (option, arrived_ns.unwrap_or_else(time::realtime_ns)))
    }

    fn timeout_named(&self, name: u32) -> Option<&Atomic<u64>> {
        match name {
            SO_RCVTIMEO_OLD | SO_RCVTIMEO_NEW => Some(&self.receive_timeout),
            SO_SNDTIMEO_OLD | SO_SNDTIMEO_NEW => Some(&self.send_timeout),
            _ => None,
        }
    }
}

pub fn decode<T: FromBytes>(value: &[u8]) -> Result<T> {
    T::read_from_prefix(value).map(|(value, _)| value).map_err(|_| err!(EINVAL, "the option's value is too short"))
}

/// Zero means no limit, and a negative time means no waiting.
fn decode_timeout_ns(value: &[u8]) -> Result<Option<u64>> {
    let time: Timeval = decode(value)?;
    ensure!((0..1_000_000).contains(&time.parts()), EDOM, "the microseconds are out of range");
    Ok(time.to_ns().map_or(Some(0), |ns| (ns > 0).then_some(ns)))
}

impl Options {
    /// The caller then wakes those who wait for the socket, since its buffers may have grown.
    pub fn set(&self, caller: &dyn Caller, name: u32, value: &[u8]) -> Result {
        let number = decode::<i32>(value)?;
        if let Some(timeout) = self.timeout_named(name) {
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
            SO_SNDBUF | SO_SNDBUFFORCE => self.send_bytes.set(bytes.max(MIN_SEND_BYTES)),
            SO_RCVBUF | SO_RCVBUFFORCE => self.receive_bytes.set(bytes.max(MIN_RECEIVE_BYTES)),
            SO_RCVLOWAT => self.least_read_bytes.set((number as usize).clamp(1, i32::MAX as usize)),
            SO_PRIORITY => self.priority.set(number),
            SO_LINGER => match decode::<[u32; 2]>(value)? {
                [0, _] => _ = self.linger.update(|(_, seconds)| (0, seconds)),
                [_, seconds] => self.linger.set((1, seconds)),
            },
            SO_BSDCOMPAT => {}
            _ if STAMPS.contains(&name) => self.stamp.set((number != 0).then_some(name)),
            _ if SWITCHES.contains(&name) => {
                _ = self.switches.update(|switches| switches & !(1 << name) | u64::from(number != 0) << name)
            }
            _ => return Err(UNKNOWN),
        }
        Ok(())
    }

    pub fn get(&self, name: u32) -> Result<Vec<u8>> {
        if let Some(timeout) = self.timeout_named(name) {
            return Ok(Timeval::from_ns(timeout.get().saturating_sub(1)).as_bytes().into());
        }
        let number = match name {
            SO_LINGER => return Ok(<[u32; 2]>::from(self.linger.get()).as_bytes().into()),
            SO_PEERCRED => return Ok([0, u32::MAX, u32::MAX].as_bytes().into()),
            SO_BSDCOMPAT => 0,
            SO_SNDBUF => self.send_bytes.get() as u32,
            SO_RCVBUF => self.receive_bytes.get() as u32,
            SO_RCVLOWAT => self.least_read_bytes.get() as u32,
            SO_SNDLOWAT => 1,
            SO_PRIORITY => self.priority.get() as u32,
            _ if STAMPS.contains(&name) => (self.stamp.get() == Some(name)).into(),
            _ if SWITCHES.contains(&name) => self.has(name).into(),
            _ => return Err(UNKNOWN),
        };
        Ok(number.as_bytes().into())
    }
}
