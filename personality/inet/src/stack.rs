//! All the state of one machine's network, and what it asks of that machine.

use core::hash::Hasher;

use siphasher::sip::SipHasher13;

use crate::config::{Config, ETHERNET_MTU};
use crate::ip::ethernet::{self, Counters};
use crate::ip::{fragments, multicast, ndp, neighbours};
use crate::prelude::*;
use crate::{dhcp, netlink, ports, tcp, timers, urgency};

pub const MAX_FRAME_BYTES: usize = ethernet::HEADER_BYTES + ETHERNET_MTU;

pub trait Platform: Send + Sync {
    fn now_ns(&self) -> u64;

    /// Has [`Stack::expire`] called at that time, in place of any that was set before.
    fn set_alarm(&self, at_ns: u64);

    /// The highest real-time priority of any thread that uses the wire, or 0, has changed.
    fn set_urgency(&self, _priority: u8) {}

    /// Whether the current thread may wait for a peer, as one that works for the whole system may not.
    fn may_wait(&self) -> bool {
        false
    }
}

pub trait Device: Send + Sync {
    fn address(&self) -> Mac;

    /// How many frames it can take now.
    fn room(&self) -> usize;

    /// Has [`Stack::resume`] called once it has sent some.
    fn ask_for_room(&self);

    /// Has `fill` write a frame of that length, unless there is no room. The frame waits for a flush.
    fn transmit(&self, length: usize, fill: &mut dyn FnMut(&mut [u8])) -> bool;

    fn flush(&self);
}

pub struct Stack {
    pub(crate) platform: Box<dyn Platform>,
    pub(crate) wire: Option<ethernet::Wire>,
    pub(crate) config: Mutex<Arc<Config>>,
    pub(crate) changing_config: Mutex<()>,
    /// It counts the changes of the configuration, for those who keep a path.
    pub(crate) generation: Atomic<u32>,
    pub settings: ports::Settings,
    pub(crate) ports: Mutex<ports::Table>,
    pub(crate) streams: tcp::Table,
    pub(crate) neighbours: Mutex<neighbours::Table>,
    pub(crate) fragments: Mutex<fragments::Table>,
    pub(crate) groups: Mutex<multicast::Table>,
    pub(crate) solicitation: Mutex<ndp::Solicitation>,
    pub(crate) dhcp: Mutex<dhcp::Client>,
    /// Woken when DHCP has given an address.
    pub leased: WaitQueue,
    pub(crate) netlinks: Mutex<netlink::Table>,
    pub(crate) timers: Mutex<timers::Timers>,
    pub(crate) urgencies: Mutex<urgency::Table>,
    /// Those of the loopback interface, and of the other.
    pub(crate) counters: [Counters; 2],
    /// When the answers that strangers can provoke will be back within their rate.
    answers_paid_ns: Atomic<u64>,
    secret: [u8; 16],
    draws: Atomic<u64>,
}

impl Stack {
    /// `secret` is random. The stack lives for good.
    pub fn new(platform: Box<dyn Platform>, device: Option<Box<dyn Device>>, secret: [u8; 16]) -> &'static Self {
        let wire = device.map(ethernet::Wire::new);
        Box::leak(Box::new(Self {
            platform,
            config: Arc::new(Config::new(wire.as_ref().map(|wire| wire.mac))).into(),
            wire,
            changing_config: Mutex::default(),
            generation: Atomic::zero(),
            settings: ports::Settings::default(),
            ports: Mutex::default(),
            streams: tcp::Table::default(),
            neighbours: Mutex::default(),
            fragments: Mutex::default(),
            groups: Mutex::default(),
            solicitation: Mutex::default(),
            dhcp: Mutex::default(),
            leased: WaitQueue::new(),
            netlinks: Mutex::default(),
            timers: Mutex::default(),
            urgencies: Mutex::default(),
            counters: Default::default(),
            answers_paid_ns: Atomic::zero(),
            secret,
            draws: Atomic::zero(),
        }))
    }

    /// Begins to ask the link for addresses.
    pub fn start(&'static self) {
        self.do_chores();
    }

    #[inline]
    pub(crate) fn now_ns(&self) -> u64 {
        self.platform.now_ns()
    }

    /// Nobody without the secret can tell what it will be.
    #[inline(never)]
    pub(crate) fn hash(&self, words: &[u64]) -> u64 {
        let mut hasher = SipHasher13::new_with_key(&self.secret);
        words.iter().for_each(|&word| hasher.write_u64(word));
        hasher.finish()
    }

    pub(crate) fn hash_flow(&self, local: Endpoint, remote: Endpoint, salt: u32) -> u64 {
        let ([a, b], [c, d]) =
            ([local.ip.0 as u64, (local.ip.0 >> 64) as u64], [remote.ip.0 as u64, (remote.ip.0 >> 64) as u64]);
        self.hash(&[a, b, c, d, u64::from(local.port) << 48 | u64::from(remote.port) << 32 | u64::from(salt)])
    }

    pub(crate) fn random(&self) -> u32 {
        self.hash(&[self.draws.add(1)]) as u32
    }

    /// Whether an error or a report may be sent to the wire: 1,000 a second, and 50 at once.
    pub(crate) fn may_answer(&self) -> bool {
        let now_ns = self.now_ns();
        let pay =
            |paid_ns: u64| Some(paid_ns.max(now_ns) + MILLISECOND_NS).filter(|&ns| ns <= now_ns + 50 * MILLISECOND_NS);
        self.answers_paid_ns.try_update(pay).is_ok()
    }
}
