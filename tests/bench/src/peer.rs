//! The host's end of the jobs that use the network device. It does what the job asks for in lines of its output,
//! `peer: REQUEST COUNT`, through a published port of 127.0.0.1. `programs/netbench/device.c` has the other ends.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpStream, UdpSocket};
use std::process::{Command, Output, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

/// As in `programs/inet.h`.
const GUEST_PORT: u16 = 5001;
const MESSAGE_BYTES: usize = 64;
const BLOCK_BYTES: usize = 64 << 10;
const DATAGRAM_BYTES: usize = 1400;
const BURST_DATAGRAMS: u64 = 32;

const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(1);
/// A flood sends these sizes in turn. The last takes three fragments.
const FLOOD_SIZES: [usize; 8] = [32, 32, 32, 32, 512, 1400, 1400, 4000];
const FLOOD_BURST: usize = 64;

pub struct Peer {
    address: SocketAddr,
    has_job_ended: AtomicBool,
    /// Connections stay open, so that their end does not fall into the next measurement.
    connections: Mutex<Vec<TcpStream>>,
}

impl Peer {
    pub fn new() -> Result<Self> {
        let address = (Ipv4Addr::LOCALHOST, quoll_harness::free_port()?).into();
        Ok(Self { address, has_job_ended: false.into(), connections: Mutex::default() })
    }

    pub fn options(&self) -> [String; 2] {
        ["tcp", "udp"].map(|protocol| format!("--publish={}:{GUEST_PORT}/{protocol}", self.address))
    }

    /// Runs the job to its end. The job checks all that it gets, so its status tells whether both ends did their part.
    pub fn serve(&self, command: &mut Command) -> Result<Output> {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let lines = BufReader::new(child.stdout.take().context("the job has no output")?).lines();
        let (child, failure, mut stdout) = (Mutex::new(child), Mutex::new(None), Vec::new());
        thread::scope(|scope| {
            for line in lines.map_while(Result::ok) {
                stdout.extend([line.as_bytes(), b"\n"].concat());
                let Some(request) = line.strip_prefix("peer: ").map(String::from) else { continue };
                scope.spawn(|| {
                    let request = request;
                    let Err(error) = self.obey(&request) else { return };
                    // The job would wait for ever, unless its own end is the cause.
                    thread::sleep(Duration::from_secs(1));
                    if !self.has_job_ended.load(Relaxed) {
                        *failure.lock().unwrap() = Some(error.context(format!("the peer, in {request}")));
                        _ = child.lock().unwrap().kill();
                    }
                });
            }
            self.has_job_ended.store(true, Relaxed);
        });
        let output = Output { stdout, ..child.into_inner()?.wait_with_output()? };
        failure.into_inner().unwrap().map_or(Ok(output), Err)
    }

    fn obey(&self, request: &str) -> Result<()> {
        let (name, count) = request.split_once(' ').context("it has no count")?;
        let count = count.parse()?;
        match name {
            "tcp_round_trips" => self.tcp()?.round_trips(count),
            "tcp_send" => self.tcp()?.stream(count, |end, number| end.send(number, BLOCK_BYTES)),
            "tcp_receive" => self.tcp()?.stream(count, |end, number| end.receive(number, BLOCK_BYTES)),
            "tcp_connections" => {
                (0..count).try_for_each(|_| wait_for_end(self.connect()?))?;
                self.tcp().map(drop)
            }
            "udp_round_trips" => self.udp()?.round_trips(count),
            "udp_streams" => {
                let end = self.udp()?;
                end.send(0, MESSAGE_BYTES)?;
                end.stream(count, End::send_datagram)?;
                end.stream(count, End::receive_datagram)
            }
            "udp_paced" => {
                let end = self.udp()?;
                self.until_the_job_ends(|| end.round_trips(1).map(|()| thread::sleep(PAUSE)))
            }
            "flood" => self.flood(count),
            _ => bail!("there is no such request"),
        }
    }

    fn flood(&self, connections: u64) -> Result<()> {
        let (end, block) = (self.udp()?, [0; BLOCK_BYTES]);
        let connection = || {
            let mut stream = self.connect()?;
            stream.write_all(&block)?;
            stream.shutdown(Shutdown::Write)?;
            wait_for_end(stream)
        };
        thread::scope(|scope| {
            // The flood itself can make a connection fail, and another then takes its place.
            let keep_connecting =
                || self.until_the_job_ends(|| connection().inspect_err(|_| thread::sleep(PAUSE)).or(Ok(())));
            (0..connections).for_each(|_| drop(scope.spawn(keep_connecting)));
            self.until_the_job_ends(|| {
                thread::sleep(PAUSE);
                FLOOD_SIZES.into_iter().cycle().take(FLOOD_BURST).try_for_each(|bytes| end.send(0, bytes))
            })
        })
    }

    fn until_the_job_ends(&self, step: impl Fn() -> Result<()>) -> Result<()> {
        while !self.has_job_ended.load(Relaxed) {
            step()?;
        }
        Ok(())
    }

    fn connect(&self) -> Result<TcpStream> {
        let stream = TcpStream::connect(self.address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        Ok(stream)
    }

    fn tcp(&self) -> Result<End<'_>> {
        let stream = self.connect()?;
        self.connections.lock().unwrap().push(stream.try_clone()?);
        Ok(End::Tcp(stream))
    }

    fn udp(&self) -> Result<End<'_>> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(self.address)?;
        socket.set_read_timeout(Some(Duration::from_secs(1)))?;
        Ok(End::Udp(socket, &self.has_job_ended))
    }
}

fn wait_for_end(mut stream: TcpStream) -> Result<()> {
    ensure!(stream.read(&mut [0])? == 0, "the guest has sent data");
    Ok(())
}

/// All that goes through it begins with its number.
enum End<'a> {
    Tcp(TcpStream),
    /// With whether the job has ended, which the socket does not show.
    Udp(UdpSocket, &'a AtomicBool),
}

impl End<'_> {
    fn send(&self, number: u64, bytes: usize) -> Result<()> {
        let mut data = vec![0; bytes];
        data[..8].copy_from_slice(&number.to_le_bytes());
        match self {
            Self::Tcp(stream) => (&*stream).write_all(&data)?,
            Self::Udp(socket, _) => _ = socket.send(&data)?,
        }
        Ok(())
    }

    fn receive(&self, number: u64, bytes: usize) -> Result<()> {
        let mut data = vec![0; bytes];
        match self {
            Self::Tcp(stream) => (&*stream).read_exact(&mut data)?,
            Self::Udp(socket, has_job_ended) => {
                let mut tries = (0..PATIENCE.as_secs()).take_while(|_| !has_job_ended.load(Relaxed));
                ensure!(tries.find_map(|_| socket.recv(&mut data).ok()) == Some(bytes), "datagram {number} was lost");
            }
        }
        ensure!(data.starts_with(&number.to_le_bytes()), "something else came in the place of number {number}");
        Ok(())
    }

    fn round_trips(&self, count: u64) -> Result<()> {
        (0..count)
            .try_for_each(|number| self.send(number, MESSAGE_BYTES).and_then(|()| self.receive(number, MESSAGE_BYTES)))
    }

    /// The guest says when a stream begins, and is told when it has ended.
    fn stream(&self, count: u64, operation: impl Fn(&Self, u64) -> Result<()>) -> Result<()> {
        self.receive(count, MESSAGE_BYTES)?;
        (0..count).try_for_each(|number| operation(self, number))?;
        self.send(count, MESSAGE_BYTES)
    }

    fn send_datagram(&self, number: u64) -> Result<()> {
        self.send(number, DATAGRAM_BYTES)?;
        if ends_burst(number) { self.receive(number, MESSAGE_BYTES) } else { Ok(()) }
    }

    fn receive_datagram(&self, number: u64) -> Result<()> {
        self.receive(number, DATAGRAM_BYTES)?;
        if ends_burst(number) { self.send(number, MESSAGE_BYTES) } else { Ok(()) }
    }
}

fn ends_burst(number: u64) -> bool {
    number % BURST_DATAGRAMS == BURST_DATAGRAMS - 1
}
