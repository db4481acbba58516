//! The two machines, and short ways to use their sockets.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use inet::{Batch, Device, Mac, Platform, Stack};
pub use linux_raw_sys::net::*;
use mm::Buffer;
pub use proptest::prelude::{Rng, RngExt, any, proptest};
pub use proptest::test_runner::TestRng;
use sys::Bytes;
use vfs::FileOps;
use vfs::socket::{Ancillary, Received};

pub use crate::caller::*;

pub const MILLISECOND: u64 = 1_000_000;
pub const SECOND: u64 = 1000 * MILLISECOND;
const SLOTS: usize = 128;

#[derive(Default)]
struct Hardware {
    now_ns: AtomicU64,
    alarm_ns: Mutex<Option<u64>>,
    sent: Mutex<VecDeque<Vec<u8>>>,
}

struct Handle(Arc<Hardware>, u8);

impl Platform for Handle {
    fn now_ns(&self) -> u64 {
        self.0.now_ns.load(Relaxed)
    }

    fn set_alarm(&self, at_ns: u64) {
        *self.0.alarm_ns.lock().unwrap() = Some(at_ns);
    }
}

pub fn mac(number: u8) -> Mac {
    [2, 0, 0, 0, 0, number]
}

impl Device for Handle {
    fn address(&self) -> Mac {
        mac(self.1)
    }

    fn room(&self) -> usize {
        SLOTS - self.0.sent.lock().unwrap().len()
    }

    fn ask_for_room(&self) {}

    fn transmit(&self, length: usize, fill: &mut dyn FnMut(&mut [u8])) -> bool {
        assert!(length <= inet::MAX_FRAME_BYTES);
        // A device's buffer holds an earlier frame.
        let (mut frame, has_room) = (vec![0xa5; length], self.room() > 0);
        fill(&mut frame);
        self.0.sent.lock().unwrap().extend(has_room.then_some(frame));
        has_room
    }

    fn flush(&self) {}
}

pub struct Machine {
    pub stack: &'static Stack,
    hardware: Arc<Hardware>,
    root: std::rc::Rc<Process>,
}

impl Machine {
    /// It has no address of IPv4.
    pub fn new(number: u8, secret: u8) -> Self {
        let hardware = Arc::<Hardware>::default();
        let handle = || Box::new(Handle(hardware.clone(), number));
        let stack = Stack::new(handle(), Some(handle()), [secret; 16]);
        stack.start();
        Self { stack, hardware, root: Process::new().into() }
    }

    pub fn open(&self, family: u32, kind: u32) -> Socket {
        Socket { ops: self.stack.socket(&*self.root, family, kind, 0).unwrap(), caller: self.root.clone() }
    }

    /// One of IPv6 that takes IPv4 too.
    pub fn bound(&self, kind: u32, port: u16) -> Socket {
        let socket = self.open(AF_INET6, kind);
        socket.ops.socket().unwrap().bind(&*self.root, &name(&format!("[::]:{port}"))).unwrap();
        socket
    }

    pub fn listener(&self, port: u16) -> Socket {
        let socket = self.bound(SOCK_STREAM, port);
        socket.ops.socket().unwrap().listen(&*self.root, 16).unwrap();
        socket
    }

    pub fn connecting(&self, to: &str) -> Socket {
        let socket = self.open(AF_INET6, SOCK_STREAM);
        assert_eq!(socket.connect(to), EINPROGRESS);
        socket
    }

    pub fn add_address(&self, ip: [u8; 4]) {
        let head = [[32, 20 | 5 << 16, 0, 0, AF_INET | 24 << 8, 2, 8 | 2 << 16].as_bytes(), &ip].concat();
        let socket = self.open(AF_NETLINK, SOCK_RAW);
        socket.send(&head, None).unwrap();
        assert_eq!(socket.receive(99).unwrap()[16..20], [0; 4]);
    }

    pub fn take(&self, frames: &[Vec<u8>]) {
        let mut batch = Batch::new(self.stack);
        frames.iter().for_each(|frame| batch.receive(frame));
    }

    pub fn sent(&self) -> Vec<Vec<u8>> {
        let frames = std::mem::take(&mut *self.hardware.sent.lock().unwrap());
        self.stack.resume();
        frames.into()
    }

    pub fn pass(&self, ns: u64) {
        let now_ns = self.hardware.now_ns.fetch_add(ns, Relaxed) + ns;
        if self.hardware.alarm_ns.lock().unwrap().take_if(|at_ns| *at_ns <= now_ns).is_some() {
            self.stack.expire();
        }
    }

    /// The lines of `/proc/net/tcp6`.
    pub fn stream_count(&self) -> usize {
        inet::tables::sockets(self.stack, "tcp6").lines().count() - 1
    }
}

/// A `sockaddr_in6`.
fn name(text: &str) -> Vec<u8> {
    let address: SocketAddr = text.parse().unwrap();
    let ip = match address.ip() {
        IpAddr::V4(ip) => ip.to_ipv6_mapped(),
        IpAddr::V6(ip) => ip,
    };
    [(AF_INET6 as u16).as_bytes(), &address.port().to_be_bytes(), &[0; 4], &ip.octets(), 2u32.as_bytes()].concat()
}

pub struct Socket {
    pub ops: Box<dyn FileOps>,
    caller: std::rc::Rc<Process>,
}

impl Socket {
    fn inner(&self) -> &dyn vfs::socket::Socket {
        self.ops.socket().unwrap()
    }

    pub fn connect(&self, to: &str) -> u32 {
        outcome(self.inner().connect(&*self.caller, &name(to), MSG_DONTWAIT))
    }

    pub fn accept(&self) -> Option<Self> {
        self.inner().accept(0).ok().map(|ops| Self { ops, caller: self.caller.clone() })
    }

    pub fn send_with(&self, bytes: &[u8], to: Option<&str>, flags: u32) -> core::result::Result<usize, u32> {
        let (mut buffer, to) = (Buffer::in_frame(Bytes::lend_readable(bytes)), to.map(name));
        let result = self.inner().send(&*self.caller, &mut buffer, to.as_deref(), &mut Ancillary::default(), flags);
        if buffer.done() > 0 { Ok(buffer.done()) } else { result.map(|()| 0).map_err(Error::errno) }
    }

    pub fn send(&self, bytes: &[u8], to: Option<&str>) -> core::result::Result<usize, u32> {
        self.send_with(bytes, to, 0)
    }

    pub fn receive_with(&self, count: usize, flags: u32) -> core::result::Result<Vec<u8>, u32> {
        let mut bytes = vec![0; count];
        let mut buffer = Buffer::in_frame(Bytes::lend(&mut bytes));
        self.inner().receive(&mut buffer, flags | MSG_DONTWAIT, &mut Received::default()).map_err(Error::errno)?;
        bytes.truncate(buffer.done());
        Ok(bytes)
    }

    pub fn receive(&self, count: usize) -> core::result::Result<Vec<u8>, u32> {
        self.receive_with(count, 0)
    }

    pub fn set(&self, level: u32, name: u32, value: &[u32]) {
        self.inner().set_option(&*self.caller, level, name, value.as_bytes()).unwrap();
    }

    pub fn error(&self) -> u32 {
        u32::read_from_bytes(&self.inner().option(SOL_SOCKET, SO_ERROR).unwrap()).unwrap()
    }

    pub fn port(&self) -> u16 {
        u16::from_be_bytes([self.inner().name()[2], self.inner().name()[3]])
    }

    pub fn shut(&self) {
        self.inner().shutdown(SHUT_WR).unwrap();
    }

    pub fn events(&self) -> Events {
        self.ops.poll(&*self.caller)
    }
}

/// What becomes of the frames that one machine has sent in a step.
pub type Fate = Box<dyn FnMut(Vec<Vec<u8>>) -> Vec<Vec<u8>>>;

/// `near` is 10.0.0.1 and `fe80::ff:fe00:1`, and `far` ends in 2.
pub struct Lan {
    pub near: Machine,
    pub far: Machine,
    /// Of those from `near`, and from `far`.
    pub fates: [Fate; 2],
}

pub const FAR: [&str; 2] = ["10.0.0.2:80", "[fe80::ff:fe00:2]:80"];

pub fn rng(seed: u64) -> TestRng {
    TestRng::from_seed(proptest::test_runner::RngAlgorithm::ChaCha, [seed; 4].as_bytes())
}

impl Lan {
    pub fn new() -> Self {
        let [near, far] = [1, 2].map(|number| Machine::new(number, number));
        near.add_address([10, 0, 0, 1]);
        far.add_address([10, 0, 0, 2]);
        Self { near, far, fates: [Box::new(|frames| frames), Box::new(|frames| frames)] }
    }

    pub fn step(&mut self, ns: u64) {
        self.far.take(&self.fates[0](self.near.sent()));
        self.near.take(&self.fates[1](self.far.sent()));
        [&self.near, &self.far].iter().for_each(|machine| machine.pass(ns));
    }

    /// In a hundred steps.
    pub fn pass(&mut self, ns: u64) {
        (0..100).for_each(|_| self.step(ns / 100));
    }

    pub fn cut(&mut self) {
        self.fates = [Box::new(|_| Vec::new()), Box::new(|_| Vec::new())];
    }

    pub fn mend(&mut self) {
        self.fates = [Box::new(|frames| frames), Box::new(|frames| frames)];
    }

    /// Returns `near`'s end and `far`'s.
    pub fn connection(&mut self, listener: &Socket, to: &str) -> (Socket, Socket) {
        let client = self.near.connecting(to);
        let server = (0..100_000).find_map(|_| {
            self.step(MILLISECOND);
            listener.accept()
        });
        (client, server.expect("the connection is made"))
    }
}
