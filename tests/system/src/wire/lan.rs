//! A network of one guest, to which the test gives an address, a router and names.

use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use super::Wire;
use super::frames::*;
use crate::dialogue::Dialogue;
use crate::guest::{Guest, TIMEOUT};

const DNS_PORT: u16 = 53;
const DHCP_PORTS: [u16; 2] = [67, 68];
/// The only name that there is, `printer.test`, and its addresses, 172.30.9.9 and fd00::9.
const NAME: &[u8] = b"\x07printer\x04test\0";
const RECORDS: [(u16, &[u8]); 2] = [(1, &[172, 30, 9, 9]), (28, &[0xfd, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 9])];

pub struct Lan {
    wire: Wire,
    /// The guest's TCP segments for the server's address.
    segments: Receiver<Vec<u8>>,
}

impl Lan {
    /// Starts `quoll sh` with these arguments.
    pub fn boot(guest: &Guest, arguments: &[&str]) -> (Self, Dialogue) {
        let (wire, dialogue) = Wire::boot(guest, GUEST_STATION, arguments);
        let ((to_test, segments), (to_guest, answers)) = (mpsc::channel(), mpsc::channel::<Vec<u8>>());
        let (reader, writer) = (wire.clone(), wire.clone());
        // The reader never waits for the guest, which may be waiting for it.
        thread::spawn(move || answers.iter().try_for_each(|frame| writer.send(&frame)));
        thread::spawn(move || {
            for frame in reader.frames() {
                _ = answer(&frame).map(|answer| to_guest.send(answer));
                let segment = payload_of(&frame, TCP).filter(|_| frame[ETHERNET_HEADER_BYTES + 16..][..4] == SERVER);
                _ = segment.map(|segment| to_test.send(segment.to_vec()));
            }
        });
        (Self { wire, segments }, dialogue)
    }

    pub fn try_send(&self, frame: &[u8]) -> bool {
        self.wire.send(frame).is_ok()
    }

    pub fn send(&self, frame: &[u8]) {
        assert!(self.try_send(frame), "the machine has stopped");
    }

    /// Sends a TCP segment, and again as TCP would, until the guest gives the answer that is wanted.
    #[track_caller]
    pub fn exchange(&self, segment: &[u8], is_wanted: impl Fn(&[u8]) -> bool) -> Vec<u8> {
        let start = Instant::now();
        loop {
            assert!(start.elapsed() < TIMEOUT, "the guest does not answer");
            self.send(&ipv4(SERVER, GUEST, TCP, segment));
            let mut answers = std::iter::from_fn(|| self.segments.recv_timeout(Duration::from_millis(500)).ok());
            if let Some(answer) = answers.find(|answer| answer[2..4] == segment[..2] && is_wanted(answer)) {
                return answer;
            }
        }
    }
}

/// What looks like a request may be the echo of a damaged datagram.
fn answer(frame: &[u8]) -> Option<Vec<u8>> {
    if word(frame, 12) == ARP {
        let request = &frame[ETHERNET_HEADER_BYTES..];
        return (word(request, 6) == ARP_REQUEST && request[24..28] == SERVER).then(|| arp(ARP_REPLY, SERVER));
    }
    let (header, message) = payload_of(frame, UDP)?.split_at_checked(8)?;
    match [word(header, 2), word(header, 0)] {
        DHCP_PORTS => Some(ipv4(SERVER, [255; 4], UDP, &udp(DHCP_PORTS, &lease(message)?))),
        ports @ [DNS_PORT, _] => Some(ipv4(SERVER, GUEST, UDP, &udp(ports, &look_up(message)?))),
        _ => None,
    }
}

/// An offer for a discovery, and an acknowledgement for a request.
fn lease(request: &[u8]) -> Option<Vec<u8>> {
    const OPTIONS: usize = 240;
    const MESSAGE_TYPE: u8 = 53;
    let mut at = OPTIONS;
    while *request.get(at)? != MESSAGE_TYPE {
        at += 2 + usize::from(*request.get(at + 1)?);
    }
    let mut reply = request[..OPTIONS].to_vec();
    reply[0] = 2;
    reply[16..20].copy_from_slice(&GUEST);
    reply.extend([MESSAGE_TYPE, 1, if *request.get(at + 2)? == 1 { 2 } else { 5 }]);
    // The server, the lease's seconds, the mask, the router and the name server.
    for (option, value) in [(54, SERVER), (51, 3600u32.to_be_bytes()), (1, [255, 255, 0, 0]), (3, SERVER), (6, SERVER)]
    {
        reply.extend([option, 4].iter().chain(&value));
    }
    reply.push(255);
    Some(reply)
}

fn look_up(query: &[u8]) -> Option<Vec<u8>> {
    const ANSWER: u16 = 0x8180;
    const NO_SUCH_NAME: u16 = 3;
    const THE_QUESTIONS_NAME: u16 = 0xc00c;
    let name_bytes = query.get(12..)?.iter().position(|&byte| byte == 0)? + 1;
    let question = query[12..].get(..name_bytes + 4)?;
    let is_known = question.starts_with(NAME);
    let record = RECORDS.into_iter().find(|&(kind, _)| is_known && kind == word(question, name_bytes));
    let flags = if is_known { ANSWER } else { ANSWER | NO_SUCH_NAME };
    let mut reply = [&words(&[word(query, 0), flags, 1, record.is_some().into(), 0, 0]), question].concat();
    if let Some((kind, address)) = record {
        reply.extend(words(&[THE_QUESTIONS_NAME, kind, 1, 0, 60, address.len() as u16]).iter().chain(address));
    }
    Some(reply)
}
