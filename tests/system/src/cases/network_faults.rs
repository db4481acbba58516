//! A driver that crashes under a connection, malformed frames, and floods.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::{fs, thread};

use fastrand::Rng;
use quoll_harness::free_port;

use super::*;
use crate::dialogue::Dialogue;
use crate::wire::frames::*;
use crate::wire::lan::Lan;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(a_stream_survives_crashes_of_the_driver);
    suite.everywhere(malformed_frames_stop_nothing);
    suite.everywhere(floods_leave_memory_bounded);
    suite.on_quoll(an_endless_flood_starves_no_program);
    suite.everywhere(sequence_numbers_follow_no_pattern);
}

/// That of `programs/inet.h`.
const ECHO_PORT: u16 = 7;

/// The stream flows in both directions before each burst of crashes, and after the last.
fn a_stream_survives_crashes_of_the_driver(guest: &Guest) {
    const BURSTS: usize = 5;
    const CRASHES: usize = 4;
    const BLOCK_BYTES: usize = 64 << 10;
    let block = |number: u64| {
        let mut block = vec![0; BLOCK_BYTES];
        Rng::with_seed(number).fill(&mut block);
        block
    };
    let (port, mut command) = (free_port().unwrap(), guest.quoll("sh"));
    command
        .arg(format!("--publish={port}:{ECHO_PORT}"))
        .args(["--console", "console", "--add"])
        .arg(guest.build("stream"));
    let script = format!("./stream echo; echo ready; while read; do crash network {CRASHES}; echo $?; done");
    let mut machine = Dialogue::start(command.args(["-c", &script]));
    machine.expect("ready");

    let mut input = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
    let (mut output, is_done) = (input.try_clone().unwrap(), Arc::new(AtomicBool::new(false)));
    let ((progress, blocks), has_to_stop) = (mpsc::channel(), is_done.clone());
    let writer = thread::spawn(move || {
        let numbers = (0..).take_while(|_| !has_to_stop.load(Relaxed));
        let count = numbers.map(|number| output.write_all(&block(number)).unwrap()).count();
        output.shutdown(Shutdown::Write).map(|()| count).unwrap()
    });
    let reader = thread::spawn(move || {
        let (mut data, mut count) = (vec![0; BLOCK_BYTES], 0);
        while input.read_exact(&mut data).is_ok() {
            assert!(data == block(count as u64), "block {count} is damaged");
            progress.send(()).unwrap();
            count += 1;
        }
        count
    });
    let wait_for_flow = || {
        blocks.try_iter().for_each(drop);
        assert_eq!(blocks.iter().take(8).count(), 8, "the stream has ended");
    };
    for _ in 0..BURSTS {
        wait_for_flow();
        machine.say("");
        machine.expect("0");
    }
    wait_for_flow();
    is_done.store(true, Relaxed);
    assert_eq!(writer.join().unwrap(), reader.join().unwrap());
    machine.finish().assert_prints("");
    let console = fs::read_to_string(guest.path("console")).unwrap();
    let counts = ["supervisor: ", "network was crashed on request"].map(|text| console.matches(text).count());
    assert_eq!(counts, [BURSTS * CRASHES; 2], "{console}");
}

/// A guest with both echo servers, which prints its free KiB for each line that it reads.
fn boot(guest: &Guest) -> (Lan, Dialogue) {
    ["stream", "datagrams"].into_iter().for_each(|name| drop(guest.build(name)));
    let script = "./stream echo 2> /dev/null && ./datagrams echo || exit
        until ip address show dev eth0 | grep fe80 | grep -qv tentative; do sleep 0.1; done; echo ready
        while read; do awk '/^MemFree/ { print $2 }' /proc/meminfo; done
        pidof datagrams > /dev/null && awk '/eth0:/ { print $3 }' /proc/net/dev";
    let (lan, mut machine) = Lan::boot(guest, &["--console=console", "--add=stream", "--add=datagrams", "-c", script]);
    machine.expect("ready");
    (lan, machine)
}

/// Asserts that the guest is still there and has received so many frames, and that no part of it was restarted.
fn finish(guest: &Guest, mut machine: Dialogue, least_frames: u32) {
    let frames: u32 = machine.finish().text().trim().parse().unwrap();
    assert!(frames >= least_frames, "it has received only {frames} frames");
    let console = fs::read_to_string(guest.path("console")).unwrap();
    assert!(!console.contains("supervisor: "), "{console}");
}

/// Begins a connection from that port, and returns the guest's first sequence number.
fn begin_connection(lan: &Lan, port: u16) -> u32 {
    let answer = lan.exchange(&tcp([port, ECHO_PORT], [0, 0], SYN, &[], &[]), |answer| answer[13] == SYN | ACK);
    u32::from_be_bytes(*answer[4..].first_chunk().unwrap())
}

/// The guest has dealt with all earlier frames when this returns. It gives the sequence numbers that come next.
fn assert_serves(lan: &Lan, port: u16) -> [u32; 2] {
    let (first, data) = (begin_connection(lan, port).wrapping_add(1), b"still there?");
    lan.exchange(&tcp([port, ECHO_PORT], [1, first], ACK, &[], data), |answer| answer.ends_with(data));
    [1, first].map(|number| number.wrapping_add(data.len() as u32))
}

/// Well-formed messages, each with its protocol. `numbers` are those of an open connection from `port`.
fn messages(port: u16, numbers: [u32; 2]) -> Vec<(u8, Vec<u8>)> {
    let (ports, datagram) = ([port, ECHO_PORT], udp([port, ECHO_PORT], &[1; 40]));
    let syn_options = [2, 4, 5, 180, 4, 2, 8, 10, 0, 0, 0, 1, 0, 0, 0, 0, 1, 3, 3, 7];
    let selective_ack = [&[1, 1, 5, 10], &numbers[1].to_be_bytes()[..], &numbers[1].to_be_bytes()].concat();
    let quoted = |protocol, message: &[u8]| ipv4(GUEST, SERVER, protocol, message).split_off(ETHERNET_HEADER_BYTES);
    let own_segment = tcp([ECHO_PORT, port], [numbers[1], numbers[0]], ACK, &[], &[]);
    let link_address = |kind| [&[kind, 1], &crate::wire::mac(SERVER_STATION)[..]].concat();
    let before_udp = |header: &[u8]| [&[UDP], header, &summed(&SERVER_V6, &GUEST_V6, UDP, &datagram)].concat();
    vec![
        (UDP, datagram.clone()),
        (UDP, udp([67, 68], &[&[2, 1, 6][..], &[0; 233], &[99, 130, 83, 99, 53, 1, 5, 255]].concat())),
        (TCP, tcp([port + 1, ECHO_PORT], [0, 0], SYN, &syn_options, &[])),
        (TCP, tcp(ports, numbers, ACK, &selective_ack, &[2; 40])),
        (TCP, tcp(ports, [numbers[0] + 100, numbers[1]], ACK, &[], &[3; 40])),
        // An echo request, "fragmentation needed", "port unreachable", and IGMP's query.
        (ICMP, vec![8, 0, 0, 0, 0, 1, 0, 1, 4, 4, 4, 4]),
        (ICMP, [&[3, 4, 0, 0, 0, 0, 2, 64], &quoted(TCP, &own_segment)[..]].concat()),
        (ICMP, [&[3, 3, 0, 0, 0, 0, 0, 0], &quoted(UDP, &udp([ECHO_PORT, port], &[]))[..]].concat()),
        (2, vec![0x11, 10, 0xee, 0xf5, 0, 0, 0, 0]),
        // An echo request, a neighbour's solicitation and advertisement, and a router's advertisement.
        (ICMPV6, vec![128, 0, 0, 0, 0, 1, 0, 1, 4, 4, 4, 4]),
        (ICMPV6, [&[135, 0, 0, 0, 0, 0, 0, 0], &GUEST_V6[..], &link_address(1)].concat()),
        (ICMPV6, [&[136, 0, 0, 0, 0x60, 0, 0, 0], &SERVER_V6[..], &link_address(2)].concat()),
        (
            ICMPV6,
            [&[134, 0, 0, 0, 64, 0, 0, 60][..], &[0; 8], &link_address(1), &[3, 4, 64, 0xc0], &[0xfd; 28]].concat(),
        ),
        // IPv6's headers for options, routing and a fragment.
        (0, before_udp(&[0, 1, 4, 0, 0, 0, 0])),
        (43, before_udp(&[0, 0, 0, 0, 0, 0, 0])),
        (44, before_udp(&[0, 0, 1, 0, 0, 0, 9])),
    ]
}

fn damage(bytes: &mut Vec<u8>, random: &mut Rng) {
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..bytes.len());
        match random.u8(..8) {
            0 => bytes.truncate(at + 1),
            1 => bytes.resize(random.usize(1..1400), random.u8(..)),
            2 => bytes[at] = 0,
            3 => bytes[at] = 0xff,
            4 | 5 => bytes[at] ^= 1 << random.u8(..8),
            _ => bytes[at] = random.u8(..),
        }
    }
}

/// Most have right checksums, so that the damage gets past those.
fn malformed_frame(messages: &[(u8, Vec<u8>)], random: &mut Rng) -> Vec<u8> {
    let (protocol, mut message) = messages[random.usize(..messages.len())].clone();
    let is_message_damaged = random.bool();
    if is_message_damaged {
        damage(&mut message, random);
    }
    let mut frame = match random.u8(..8) {
        0 => arp(random.u16(..4), SERVER),
        1 => {
            let place = random.choice([0, 1, 2, 8189, 8191]).unwrap() | (random.u16(..2) * MORE_FRAGMENTS);
            ipv4_fragment([SERVER, GUEST], protocol, random.u16(..4), place, &message)
        }
        2..5 => ipv4(SERVER, GUEST, protocol, &message),
        _ => ipv6(SERVER_V6, protocol, &message),
    };
    if !is_message_damaged {
        damage(&mut frame, random);
        let header_bytes = frame.get(ETHERNET_HEADER_BYTES).map_or(0, |&first| usize::from(first & 0xf) * 4);
        if header_bytes > 0 && word(&frame, 12) == IPV4 {
            let end = frame.len().min(ETHERNET_HEADER_BYTES + header_bytes);
            set_checksum(&mut frame[ETHERNET_HEADER_BYTES..end], 10, &[]);
        }
    }
    frame
}

fn malformed_frames_stop_nothing(guest: &Guest) {
    let seed = std::env::var("QUOLL_FUZZ_SEED").map_or(1, |seed| seed.parse().unwrap());
    let ((lan, machine), mut random) = (boot(guest), Rng::with_seed(seed));
    // No small change to one of these ports makes a later one.
    for port in (0..30).map(|round| 20_000 + 1031 * round) {
        let messages = messages(port, assert_serves(&lan, port));
        (0..1000).for_each(|_| lan.send(&malformed_frame(&messages, &mut random)));
    }
    for size in [1, 13, 1514, 1515, 1600, 9000, 65_000] {
        lan.send(&ipv4(SERVER, GUEST, UDP, &udp([9, ECHO_PORT], &vec![0; 65_000]))[..size]);
    }
    assert_serves(&lan, 60_000);
    finish(guest, machine, 25_000);
}

/// Each frame asks the guest to remember something new, for a neighbour that never answers.
fn flood(lan: &Lan, round: u8) {
    const SENDERS: u16 = 10_000;
    for number in 0..SENDERS {
        let [high, low] = (u16::from(round) * SENDERS + number).to_be_bytes();
        let (sender, mut sender_v6, ports) = ([172, 30, high, low], SERVER_V6, [1024 + number, ECHO_PORT]);
        sender_v6[13..].copy_from_slice(&[1, high, low]);
        let (syn, data) = (tcp(ports, [number.into(), 0], SYN, &[], &[]), [0; 1200]);
        lan.send(&ipv4(sender, GUEST, TCP, &syn));
        lan.send(&ipv6(sender_v6, TCP, &syn));
        lan.send(&ipv4(sender, GUEST, UDP, &udp(ports, &data)));
        lan.send(&ipv4_fragment([sender, GUEST], UDP, number, MORE_FRAGMENTS | (number % 8 * 1000), &data));
        lan.send(&ipv6(sender_v6, 44, &[&[UDP, 0, 0, 9, 0, 0, high, low], &data[..]].concat()));
        lan.send(&arp(ARP_REQUEST, [172, 30, high + 128, low]));
    }
}

/// A flood brings 37 MB. The first may fill the guest's tables, and later ones must find them full.
fn floods_leave_memory_bounded(guest: &Guest) {
    const FIRST_KIB: i64 = 32 << 10;
    const LATER_KIB: i64 = 2 << 10;
    let (lan, mut machine) = boot(guest);
    let free_kib = [0, 1, 2].map(|round| {
        if round > 0 {
            flood(&lan, round);
        }
        assert_serves(&lan, 20_000 + u16::from(round));
        machine.say("");
        machine.line().parse::<i64>().unwrap()
    });
    assert!(
        free_kib[0] - free_kib[1] <= FIRST_KIB && free_kib[1] - free_kib[2] <= LATER_KIB,
        "{free_kib:?} KiB were free"
    );
    finish(guest, machine, 100_000);
}

/// Frames are read above ordinary threads, and then, for a real-time server's sake, above a real-time spinner too.
fn an_endless_flood_starves_no_program(guest: &Guest) {
    drop(guest.build("datagrams"));
    let script = "frames() { awk '/eth0:/ { print $3 }' /proc/net/dev; }
        outlast() { end=$(($(frames) + 5000)); until [ $(frames) -gt $end ]; do :; done; echo $1; }
        outlast ordinary; chrt -f 80 ./datagrams echo; outlast real-time
        chrt -f 10 sh -c 'while :; do :; done' & sleep 2; kill $!; echo spinner";
    let (lan, mut machine) = Lan::boot(guest, &["--add=datagrams", "--deb=util-linux", "-c", script]);
    // The wrong port keeps the server itself from taking the processor.
    let frame = ipv4(SERVER, GUEST, UDP, &udp([9, 9], &[0; 1400]));
    thread::spawn(move || while lan.try_send(&frame) {});
    machine.finish().assert_prints("ordinary\nreal-time\nspinner\n");
}

/// From a counter or a clock, most steps between two numbers would be small, or alike.
fn sequence_numbers_follow_no_pattern(guest: &Guest) {
    let (lan, machine) = boot(guest);
    let numbers: Vec<_> = (20_000..20_032).map(|port| begin_connection(&lan, port)).collect();
    let mut steps: Vec<_> = numbers.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]) >> 24).collect();
    steps.sort_unstable();
    steps.dedup();
    assert!(steps.len() >= 16, "{numbers:x?}");
    finish(guest, machine, 32);
}
