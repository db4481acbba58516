use std::cell::RefCell;
use std::rc::Rc;

use crate::frames::{self, ACK, PAYLOAD, RST, TCP};
use crate::lan::*;

/// Of every hundred frames it loses so many, and holds back and repeats as many.
fn bad_wire(seed: u64, per_cent: u32) -> Fate {
    let (mut rng, mut late) = (rng(seed), Vec::new());
    Box::new(move |frames| {
        let mut passed: Vec<_> = late.extract_if(.., |_| rng.random_ratio(1, 3)).collect();
        for frame in frames {
            match rng.random_range(0..100) / per_cent {
                0 => {}
                1 => late.push(frame),
                2 => {
                    late.push(frame.clone());
                    passed.push(frame);
                }
                _ => passed.push(frame),
            }
        }
        passed
    })
}

/// Both ends write `bytes` and read at once, in pieces of any size. Returns how many steps that has taken.
pub fn exchange(lan: &mut Lan, ends: [&Socket; 2], bytes: &[u8], rng: &mut TestRng) -> usize {
    let (mut written, mut read, mut has_ended) = ([0; 2], [0; 2], [false; 2]);
    for steps in 0..2_000_000 {
        for (side, end) in ends.iter().enumerate() {
            let rest = &bytes[written[side]..];
            if !rest.is_empty() && end.events().contains(Events::OUT) {
                let most = 1 << rng.random_range(0..17);
                written[side] += end.send(&rest[..rest.len().min(rng.random_range(1..=most))], None).unwrap();
                if written[side] == bytes.len() {
                    end.shut();
                }
            }
            if end.events().contains(Events::IN) && rng.random_ratio(1, 2) {
                let piece = end.receive(rng.random_range(1..40_000)).unwrap();
                assert!(bytes[read[side]..].starts_with(&piece), "at {}", read[side]);
                (read[side], has_ended[side]) = (read[side] + piece.len(), piece.is_empty());
            }
        }
        if has_ended == [true; 2] {
            assert_eq!(read, [bytes.len(); 2]);
            return steps;
        }
        lan.step(MILLISECOND);
    }
    panic!("it has stopped at {read:?} of {}", bytes.len())
}

pub fn noise(rng: &mut TestRng, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    rng.fill_bytes(&mut bytes);
    bytes
}

fn connected() -> (Lan, Socket, Socket) {
    let mut lan = Lan::new();
    let listener = lan.far.listener(80);
    let (client, server) = lan.connection(&listener, FAR[0]);
    (lan, client, server)
}

/// Keeps the segments that `near` sends.
fn record(lan: &mut Lan) -> Rc<RefCell<Vec<Vec<u8>>>> {
    let log = Rc::<RefCell<Vec<_>>>::default();
    let kept = log.clone();
    lan.fates[0] = Box::new(move |frames| {
        kept.borrow_mut().extend(frames.iter().filter(|frame| frames::is_tcp(frame)).cloned());
        frames
    });
    log
}

proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: proptest::test_runner::Config::default().cases / 8, ..Default::default() })]

    #[test]
    fn a_bad_wire_changes_no_byte_and_leaves_nothing_behind(seed in any::<u64>(), per_cent in 1..12u32, version in 0..2usize, buffer_bits in 10..19u32) {
        let (mut lan, mut rng) = (Lan::new(), rng(seed));
        let listener = lan.far.listener(80);
        listener.set(SOL_SOCKET, SO_RCVBUF, &[1 << buffer_bits]);
        let (client, server) = lan.connection(&listener, FAR[version]);
        lan.fates = [seed, !seed].map(|seed| bad_wire(seed, per_cent));
        let bytes = noise(&mut rng, 200_000);
        exchange(&mut lan, [&client, &server], &bytes, &mut rng);
        drop((client, server, listener));
        lan.pass(1000 * SECOND);
        assert_eq!([lan.near.stream_count(), lan.far.stream_count()], [0, 0]);
    }
}

/// As on Linux, a listener answers six times, and a client asks seven.
#[test]
fn a_connection_is_made_though_its_first_segments_are_lost() {
    for (side, flags, count) in [(0, frames::SYN, 6), (1, frames::SYN | ACK, 5), (0, ACK, 5)] {
        let (mut lan, mut losses) = (Lan::new(), 0..count);
        let listener = lan.far.listener(80);
        let mut is_lost =
            move |frame: &[u8]| frames::is_tcp(frame) && frame[PAYLOAD + 13] == flags && losses.next().is_some();
        lan.fates[side] = Box::new(move |frames| frames.into_iter().filter(|frame| !is_lost(frame)).collect());
        let (client, server) = lan.connection(&listener, FAR[0]);
        exchange(&mut lan, [&client, &server], b"word", &mut rng(1));
    }
}

#[test]
fn one_lost_segment_is_sent_again_before_any_timeout() {
    let (mut lan, client, server) = connected();
    let mut numbers = 0..;
    lan.fates[0] = Box::new(move |frames| frames.into_iter().filter(|_| numbers.next() != Some(2)).collect());
    let written = client.send(&[7; 100_000], None).unwrap();
    lan.pass(100 * MILLISECOND);
    assert_eq!(server.receive(200_000).unwrap().len(), written);
}

#[test]
fn a_reader_may_pause_for_hours_and_its_news_of_room_may_be_lost() {
    let (mut lan, client, server) = connected();
    let written: usize =
        (0..40).map(|_| client.send(&[1; 100_000], None).inspect(|_| lan.pass(SECOND)).unwrap_or(0)).sum();
    (0..100).for_each(|_| lan.pass(100 * SECOND));
    assert_eq!(client.send(b"x", None), Err(EAGAIN));
    lan.cut();
    let mut read = server.receive(written).unwrap().len();
    lan.step(0);
    lan.mend();
    for _ in 0..200 {
        lan.pass(SECOND);
        read += server.receive(written).map_or(0, |bytes| bytes.len());
    }
    assert_eq!(read, written);
}

#[test]
fn a_silent_peer_is_given_up_after_a_quarter_of_an_hour_or_when_asked() {
    for (patience_ms, alive_s, dead_s) in [(0, 800, 200), (5000, 4, 2)] {
        let (mut lan, client, _server) = connected();
        client.set(SOL_TCP, TCP_USER_TIMEOUT, &[patience_ms]);
        lan.cut();
        client.send(b"x", None).unwrap();
        (0..alive_s).for_each(|_| lan.pass(SECOND));
        assert_eq!(client.error(), 0);
        (0..dead_s).for_each(|_| lan.pass(SECOND));
        assert!([ETIMEDOUT, EHOSTUNREACH].contains(&client.error()));
    }
}

#[test]
fn keep_alive_ends_only_a_connection_whose_peer_is_gone() {
    let (mut lan, client, _server) = connected();
    lan.pass(500 * SECOND);
    [(TCP_KEEPIDLE, 10), (TCP_KEEPINTVL, 2), (TCP_KEEPCNT, 3)]
        .iter()
        .for_each(|&(name, value)| client.set(SOL_TCP, name, &[value]));
    client.set(SOL_SOCKET, SO_KEEPALIVE, &[1]);
    lan.pass(10 * SECOND);
    lan.cut();
    lan.pass(5 * SECOND);
    assert_eq!(client.error(), 0);
    lan.pass(12 * SECOND);
    assert_eq!(client.error(), ETIMEDOUT);
}

#[test]
fn short_writes_wait_for_an_answer_or_the_cork_unless_told_not_to() {
    for (option, at_once) in [(None, 1), (Some(TCP_NODELAY), 3), (Some(TCP_CORK), 0)] {
        let (lan, client, _server) = connected();
        option.inspect(|&name| client.set(SOL_TCP, name, &[1]));
        (0..3).for_each(|_| _ = client.send(b"x", None));
        assert_eq!(lan.near.sent().len(), at_once);
    }
    let (mut lan, client, server) = connected();
    client.send_with(b"held", None, MSG_MORE).unwrap();
    lan.pass(190 * MILLISECOND);
    assert_eq!(server.receive(9), Err(EAGAIN));
    lan.pass(20 * MILLISECOND);
    assert_eq!(server.receive(9).unwrap(), b"held");
}

#[test]
fn urgent_bytes_and_resets_cross_the_wire() {
    let (mut lan, client, server) = connected();
    client.send_with(b"ab!", None, MSG_OOB).unwrap();
    client.send(b"cd", None).unwrap();
    lan.pass(SECOND);
    assert_eq!(server.receive_with(9, MSG_OOB).unwrap(), b"!");
    assert_eq!(server.receive(9).unwrap(), b"ab");
    drop(server);
    lan.pass(SECOND);
    assert_eq!(client.receive(9), Err(ECONNRESET));
}

#[test]
fn a_closed_port_refuses_and_an_absent_host_is_unreachable() {
    let mut lan = Lan::new();
    let clients = [FAR[0], FAR[1], "10.0.0.9:80", "[fe80::9]:80"].map(|to| lan.near.connecting(to));
    lan.pass(4 * SECOND);
    assert_eq!(clients.map(|client| client.error()), [ECONNREFUSED, ECONNREFUSED, EHOSTUNREACH, EHOSTUNREACH]);
}

#[test]
fn a_router_can_shorten_segments() {
    let (mut lan, client, server) = connected();
    client.send(&[5; 3000], None).unwrap();
    let lost = lan.near.sent();
    let report = [&[3, 4, 0, 0, 0, 0, 3, 0], &lost[0][14..PAYLOAD + 8]].concat();
    let log = record(&mut lan);
    lan.near.take(&[frames::packet([10, 0, 0, 9], 1, 1, &report)]);
    lan.pass(50 * MILLISECOND);
    assert_eq!(server.receive(4000).unwrap().len(), 3000);
    assert_eq!(log.borrow().iter().map(Vec::len).max(), Some(14 + 0x300));
}

#[test]
fn a_forger_needs_the_exact_numbers() {
    let (mut lan, client, server) = connected();
    let log = record(&mut lan);
    client.send(b"x", None).unwrap();
    lan.pass(SECOND);
    let [seq, ack] = frames::numbers(&log.borrow()[0]);
    let forge = |numbers, flags, bytes: &[u8]| {
        lan.far.take(&[frames::packet(
            [10, 0, 0, 1],
            2,
            TCP,
            &frames::segment([client.port(), 80], numbers, flags, bytes),
        )]);
    };
    forge([seq.wrapping_add(2), ack], RST, b"");
    forge([seq.wrapping_add(1), ack], frames::SYN, b"");
    forge([seq.wrapping_add(1), ack ^ 1 << 30], ACK, b"forged");
    assert_eq!((server.receive(9).unwrap(), server.error()), (b"x".into(), 0));
    forge([seq.wrapping_add(1), ack], RST, b"");
    assert_eq!(server.error(), ECONNRESET);
}

#[test]
fn ports_and_first_numbers_follow_from_the_secret_and_not_from_each_other() {
    let draws = |secret| {
        let mut lan = Lan::new();
        lan.near = Machine::new(1, secret);
        lan.near.add_address([10, 0, 0, 1]);
        let (log, clients) = (record(&mut lan), [(); 32].map(|()| lan.near.connecting(FAR[0])));
        lan.pass(MILLISECOND);
        let numbers: Vec<_> = log.borrow().iter().map(|frame| frames::numbers(frame)[0]).collect();
        (clients.map(|client| u32::from(client.port())).to_vec(), numbers)
    };
    let ((ports, numbers), (other_ports, other_numbers)) = (draws(1), draws(2));
    for (one, other, near) in [(ports, other_ports, 100), (numbers, other_numbers, 1 << 22)] {
        assert_eq!(one.len(), 32);
        assert!(one.windows(2).filter(|pair| pair[0].abs_diff(pair[1]) < near).count() < 3);
        assert!(one.iter().zip(&other).filter(|(one, other)| one.abs_diff(**other) < near).count() < 3);
    }
}

#[test]
fn a_closed_socket_goes_on_sending_but_not_for_ever() {
    let (mut lan, client, server) = connected();
    client.set(SOL_SOCKET, SO_SNDBUFFORCE, &[500_000]);
    client.send(&[3; 500_000], None).unwrap();
    drop(client);
    lan.pass(SECOND);
    assert_eq!(server.receive(600_000).unwrap().len(), 500_000);
    assert_eq!(lan.near.stream_count(), 1);
    lan.pass(61 * SECOND);
    assert_eq!(lan.near.stream_count(), 0);
}
