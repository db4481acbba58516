//! The options of a TCP socket. Those of a listener pass to its connections.

use linux_raw_sys::net::*;
use net::options::{UNKNOWN, decode};

use super::segment::LEAST_SEGMENT_BYTES;
use super::{Inner, Link, State, Stream, local};
use crate::ip::header::TCP;
use crate::options::{number, version_at};
use crate::prelude::*;

/// The one way of controlling congestion, as `TCP_CONGESTION` gives it.
const CONGESTION: [u8; 16] = *b"reno\0\0\0\0\0\0\0\0\0\0\0\0";

const FIN_WAIT_S: u8 = 60;

#[derive(Clone, Copy)]
pub struct Tuning {
    pub has_no_delay: bool,
    pub is_corked: bool,
    /// Whether `SO_SNDBUF` has been set.
    pub has_chosen_buffer: bool,
    pub segment_bytes: Option<u16>,
    pub syn_tries: u8,
    /// When keep-alive begins, how often it probes, and how many times.
    pub idle_s: u16,
    pub interval_s: u16,
    pub probes: u8,
    /// `TCP_USER_TIMEOUT`, or 0.
    pub patience_ms: u32,
    /// How long a listener waits for a connection's first bytes before it lets it be accepted.
    pub defer_s: u32,
    /// How long a socket that has been closed waits for its peer to close too.
    pub fin_wait_s: u8,
    /// `TCP_NOTSENT_LOWAT`, or 0.
    pub unsent_bytes: u32,
}

impl Default for Tuning {
    fn default() -> Self {
        let (has_no_delay, is_corked, segment_bytes, patience_ms, unsent_bytes) = Default::default();
        Self {
            has_no_delay,
            is_corked,
            segment_bytes,
            syn_tries: 6,
            idle_s: 7200,
            interval_s: 75,
            probes: 9,
            patience_ms,
            has_chosen_buffer: false,
            defer_s: 0,
            fin_wait_s: FIN_WAIT_S,
            unsent_bytes,
        }
    }
}

impl Tuning {
    #[inline]
    pub fn most_unsent_bytes(&self) -> usize {
        if self.unsent_bytes == 0 { usize::MAX } else { self.unsent_bytes as usize }
    }
}

/// The start of Linux's `tcp_info`. Times are in microseconds, and windows of congestion in segments.
#[derive(Default, IntoBytes, Immutable)]
#[repr(C)]
struct Info {
    state: u8,
    congestion_state: u8,
    tries: u8,
    probes: u8,
    backoff: u8,
    options: u8,
    shifts: u8,
    flags: u8,
    timeout_us: u32,
    ack_delay_us: u32,
    segment_bytes: [u32; 2],
    /// For a listener, these two are how many wait to be accepted, and its backlog.
    unacknowledged: u32,
    sacked: u32,
    unused: [u32; 7],
    mtu: u32,
    receive_threshold: u32,
    round_trip_us: u32,
    deviation_us: u32,
    threshold: u32,
    window: u32,
    offered_segment_bytes: u32,
    more_unused: [u32; 3],
    retransmissions: u32,
}

impl Inner {
    fn segment_bytes(&self) -> u32 {
        match &self.link {
            Link::Remote(connection) if !self.tcb.state.is_opening() => connection.segment_bytes as u32,
            Link::Local(_) => self.tcb.tuning.segment_bytes.map_or(local::SEGMENT_BYTES as u32, u32::from),
            _ => self.tcb.tuning.segment_bytes.unwrap_or(536).into(),
        }
    }

    fn info(&self) -> Info {
        let (state, bytes) =
            (if self.tcb.state.is_over() { State::Closed } else { self.tcb.state }, self.segment_bytes());
        let info =
            Info { state: state as u8, segment_bytes: [bytes; 2], offered_segment_bytes: bytes, ..Info::default() };
        let (us, segments) = (|ns: u64| (ns / 1000) as u32, |count: usize| (count as u32).div_ceil(bytes));
        match &self.link {
            Link::Listening(listener) => {
                Info { unacknowledged: listener.ready.len() as u32, sacked: listener.backlog as u32, ..info }
            }
            Link::Remote(link) => Info {
                tries: link.tries,
                probes: link.probes,
                shifts: link.peer_shift | link.own_shift << 4,
                timeout_us: us(link.round_trip.timeout_ns(link.tries)),
                ack_delay_us: us(super::input::ACK_DELAY_NS),
                unacknowledged: segments(link.flight()),
                mtu: link.path.mtu as u32,
                round_trip_us: us(link.round_trip.mean_ns),
                deviation_us: us(link.round_trip.deviation_ns),
                threshold: segments(link.congestion.threshold),
                window: segments(link.congestion.window),
                retransmissions: link.retransmissions,
                ..info
            },
            _ => info,
        }
    }

    fn tune(&mut self, name: u32, value: &[u8]) -> Result {
        if name == TCP_CONGESTION {
            ensure!(value.split(|&byte| byte == 0).next() == Some(b"reno"), ENOENT, "there is only reno");
            return Ok(());
        }
        let (number, Inner { tcb, link }) = (decode::<i32>(value)?, self);
        let within = |least: u16, most: i32| {
            (least.into()..=most)
                .contains(&number)
                .then_some(number as u32)
                .ok_or(err!(EINVAL, "the option's value is out of range"))
        };
        match name {
            TCP_NODELAY => tcb.tuning.has_no_delay = number != 0,
            TCP_CORK => tcb.tuning.is_corked = number != 0,
            TCP_MAXSEG if number == 0 => tcb.tuning.segment_bytes = None,
            TCP_MAXSEG => tcb.tuning.segment_bytes = Some(within(LEAST_SEGMENT_BYTES, 32767)? as u16),
            TCP_SYNCNT => tcb.tuning.syn_tries = within(1, 127)? as u8,
            TCP_KEEPIDLE => tcb.tuning.idle_s = within(1, 32767)? as u16,
            TCP_KEEPINTVL => tcb.tuning.interval_s = within(1, 32767)? as u16,
            TCP_KEEPCNT => tcb.tuning.probes = within(1, 127)? as u8,
            TCP_USER_TIMEOUT => tcb.tuning.patience_ms = within(0, i32::MAX)?,
            TCP_DEFER_ACCEPT => tcb.tuning.defer_s = number.max(0) as u32,
            TCP_LINGER2 => tcb.tuning.fin_wait_s = if number == 0 { FIN_WAIT_S } else { number.clamp(0, 120) as u8 },
            TCP_NOTSENT_LOWAT => tcb.tuning.unsent_bytes = number as u32,
            TCP_QUICKACK => {
                if let Link::Remote(connection) = link {
                    connection.is_interactive = number == 0;
                    connection.owes_ack |= number != 0 && connection.ack_ns != NEVER;
                }
            }
            _ => return Err(UNKNOWN),
        }
        if (name, number != 0) == (TCP_NODELAY, true) || (name, number) == (TCP_CORK, 0) {
            tcb.uncork();
        }
        Ok(())
    }

    fn tuning(&self, name: u32) -> Result<Vec<u8>> {
        let tuning = &self.tcb.tuning;
        match name {
            TCP_NODELAY => number(tuning.has_no_delay),
            TCP_CORK => number(tuning.is_corked),
            TCP_MAXSEG => number(self.segment_bytes()),
            TCP_SYNCNT => number(tuning.syn_tries),
            TCP_KEEPIDLE => number(tuning.idle_s),
            TCP_KEEPINTVL => number(tuning.interval_s),
            TCP_KEEPCNT => number(tuning.probes),
            TCP_USER_TIMEOUT => number(tuning.patience_ms),
            TCP_DEFER_ACCEPT => number(tuning.defer_s),
            TCP_LINGER2 => number(if tuning.fin_wait_s == 0 { -1 } else { i32::from(tuning.fin_wait_s) }),
            TCP_NOTSENT_LOWAT => number(tuning.unsent_bytes),
            TCP_QUICKACK => number(!matches!(&self.link, Link::Remote(connection) if connection.is_interactive)),
            TCP_CONGESTION => Ok(CONGESTION.into()),
            TCP_INFO => Ok(self.info().as_bytes().into()),
            _ => Err(UNKNOWN),
        }
    }
}

impl Stream {
    pub(super) fn set_option(self: &Arc<Self>, caller: &dyn Caller, level: u32, name: u32, value: &[u8]) -> Result {
        self.change(|inner| {
            if level == SOL_TCP {
                return inner.tune(name, value);
            }
            let (config, tcb) = (self.stack.config(), &mut inner.tcb);
            if level == SOL_SOCKET {
                tcb.ip
                    .set_device(&config, caller, name, value)
                    .unwrap_or_else(|| self.options.set(caller, name, value))?;
                let sizes_buffer = matches!(name, SO_SNDBUF | SO_SNDBUFFORCE);
                tcb.tuning.has_chosen_buffer |= sizes_buffer;
                tcb.news |= Events::OUT.when(sizes_buffer) | Events::IN.when(name == SO_RCVLOWAT);
            } else {
                tcb.ip.set(&config, version_at(level, self.version)?, name, value, tcb.port.is_some())?;
            }
            // A connection that was accepted leaves its listener's port alone.
            let port = tcb.port.as_ref().filter(|port| tcb.state == State::Listen || Arc::strong_count(port) == 1);
            port.inspect(|port| port.change(|binding| binding.follow(&self.options, &tcb.ip)));
            Ok(())
        })
    }

    pub(super) fn option(&self, level: u32, name: u32) -> Result<Vec<u8>> {
        let inner = &mut *self.inner.lock();
        let tcb = &mut inner.tcb;
        match (level, name) {
            (SOL_SOCKET, SO_TYPE) => number(SOCK_STREAM),
            (SOL_SOCKET, SO_DOMAIN) => number(self.version.family()),
            (SOL_SOCKET, SO_PROTOCOL) => number(TCP),
            (SOL_SOCKET, SO_ERROR) => number(tcb.error.take().map_or(0, Error::errno)),
            (SOL_SOCKET, SO_ACCEPTCONN) => number(tcb.state == State::Listen),
            (SOL_SOCKET, _) => {
                tcb.ip.device_option(&self.stack.config(), name).unwrap_or_else(|| self.options.get(name))
            }
            (SOL_TCP, _) => inner.tuning(name),
            _ => {
                let path =
                    tcb.is_in_table.then(|| self.stack.config().path_to(tcb.remote.ip, tcb.local.ip, 0).ok()).flatten();
                tcb.ip.get(version_at(level, self.version)?, name, path)
            }
        }
    }
}
