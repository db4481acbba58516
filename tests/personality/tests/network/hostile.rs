//! Frames and requests that are malformed, or that never stop. A panic fails a test, and overflow panics here.

use crate::frames::{self, ACK, SYN, TCP, UDP};
use crate::lan::*;
use crate::streams::{exchange, noise};

/// Mostly near the start, where the headers are, and mostly to the values at which arithmetic goes wrong.
fn damage(bytes: &mut Vec<u8>, rng: &mut TestRng) {
    for _ in 0..rng.random_range(1..4) {
        let reach = if rng.random_ratio(3, 4) { 100 } else { usize::MAX };
        let at = rng.random_range(0..=bytes.len().min(reach));
        match (rng.random_range(0..8), bytes.get_mut(at)) {
            (0, _) => bytes.truncate(at),
            (1, Some(byte)) => *byte = byte.wrapping_add(1),
            (2, Some(byte)) => *byte = byte.wrapping_sub(1),
            (3 | 4, Some(byte)) => *byte ^= 1 << rng.random_range(0..8),
            (5, Some(byte)) => *byte = rng.random(),
            (_, Some(byte)) => *byte = [0, 1, 0x7f, 0x80, 0xff][rng.random_range(0..5)],
            _ => {}
        }
    }
}

/// It passes each frame, and before or after it damaged copies with the right checksums.
fn vandal(seed: u64) -> Fate {
    let mut rng = rng(seed);
    Box::new(move |frames| {
        let mut copies = |frame: &Vec<u8>| {
            let mut all = vec![frame.clone(); rng.random_range(1..4)];
            let kept = rng.random_range(0..all.len());
            for (copy, _) in all.iter_mut().zip(0..).filter(|(_, index)| *index != kept) {
                damage(copy, &mut rng);
                frames::seal(copy);
            }
            all
        };
        frames.iter().flat_map(&mut copies).collect()
    })
}

/// What neither stack sends by itself: a router's advertisement, queries for groups, and errors about `quoted`.
fn from_routers(quoted: &[u8]) -> Vec<Vec<u8>> {
    let to_all_nodes = |message: &[u8]| {
        let (source, group) = ((0xfe80u128 << 112 | 9).to_be_bytes(), (0xff02u128 << 112 | 1).to_be_bytes());
        let start = [0x86, 0xdd, 0x60, 0, 0, 0, 0, message.len() as u8, 58, 255];
        let mut frame = [&[0x33, 0x33, 0, 0, 0, 1], &mac(9)[..], &start, &source, &group, message].concat();
        frames::seal(&mut frame);
        frame
    };
    let prefix =
        [&[3, 4, 64, 0xc0, 0, 0, 0, 9, 0, 0, 0, 9, 0, 0, 0, 0], &(0xfd00u128 << 112).to_be_bytes()[..]].concat();
    let error = |kind: [u8; 2]| {
        frames::packet(
            [10, 0, 0, 9],
            2,
            1,
            &[&kind[..], &[0, 0, 0, 0, 2, 0], &quoted[14..quoted.len().min(80)]].concat(),
        )
    };
    vec![
        to_all_nodes(&[&[134, 0, 0, 0, 64, 0, 0, 9][..], &[0; 8], &[1, 1], &mac(9), &prefix].concat()),
        to_all_nodes(&[&[130][..], &[0; 23]].concat()),
        to_all_nodes(&[&[2, 0, 0, 0, 0, 0, 5, 0], &quoted[14..quoted.len().min(100)]].concat()),
        to_all_nodes(&[128, 0, 0, 0, 0, 1, 0, 1]),
        frames::packet([10, 0, 0, 9], 2, 2, &[0x11, 0, 0, 0, 0, 0, 0, 0]),
        error([3, 4]),
        error([11, 0]),
    ]
}

fn assert_it_still_works(lan: &mut Lan) {
    lan.mend();
    (0..3).for_each(|_| lan.pass(100 * SECOND));
    let listener = lan.far.listener(81);
    let (client, server) = lan.connection(&listener, "10.0.0.2:81");
    exchange(lan, [&client, &server], &noise(&mut rng(0), 5000), &mut rng(0));
}

proptest! {
    #[test]
    fn damaged_frames_stop_nothing(seed in any::<u64>()) {
        let (mut lan, mut rng, mut routers) = (Lan::new(), rng(seed), vandal(seed ^ 1));
        let (listener, sender, receiver) = (lan.far.listener(80), lan.near.bound(SOCK_DGRAM, 0), lan.far.bound(SOCK_DGRAM, 80));
        receiver.set(SOL_IP, IP_RECVERR, &[1]);
        listener.set(SOL_SOCKET, SO_RCVBUF, &[rng.random_range(0..100_000)]);
        lan.fates = [vandal(seed), vandal(!seed)];
        let mut streams = Vec::new();
        for _ in 0..300 {
            let (to, bytes) = (FAR[rng.random_range(0..2)], vec![1; rng.random_range(1..5000)]);
            streams.extend(listener.accept());
            match (rng.random_range(0..16), rng.random_range(0..streams.len().max(1))) {
                (0, _) => streams.push(lan.near.connecting(to)),
                (1, _) => _ = sender.send(&bytes, Some(to)),
                (2, _) => _ = (receiver.receive(99), receiver.send(b"x", Some("10.0.0.1:9"))),
                _ if streams.is_empty() => {}
                (3, chosen) if rng.random_ratio(1, 3) => drop(streams.swap_remove(chosen)),
                (4, chosen) => _ = streams[chosen].send_with(&bytes, None, MSG_OOB),
                (5, chosen) => _ = streams[chosen].receive_with(9, MSG_OOB),
                (6..10, chosen) => _ = streams[chosen].receive_with(bytes.len(), [0, 0, MSG_PEEK, MSG_TRUNC][bytes.len() % 4]),
                (_, chosen) => _ = streams[chosen].send(&bytes, None),
            }
            let own = lan.far.sent();
            own.last().inspect(|quoted| lan.far.take(&routers(from_routers(quoted))));
            lan.near.take(&lan.fates[1](own));
            lan.step([0, MILLISECOND, 300 * MILLISECOND][rng.random_range(0..3)]);
        }
        drop((streams, listener));
        assert_it_still_works(&mut lan);
    }

    #[test]
    fn damaged_leases_stop_nothing(seed in any::<u64>()) {
        let (machine, mut rng) = (Machine::new(1, 1), rng(seed));
        for _ in 0..100 {
            for request in machine.sent().iter().filter(|frame| frame.len() > 300) {
                let mut answer = crate::dhcp::answer(request, 5);
                let mut options = answer.split_off(282);
                damage(&mut options, &mut rng);
                machine.take(&[frames::packet([10, 0, 0, 9], 255, UDP, &frames::datagram([67, 68], &[&answer[42..], &options].concat()))]);
            }
            machine.pass(20 * SECOND);
        }
        let text = inet::tables::resolver(machine.stack);
        assert!(text.lines().skip(1).all(|line| line.split(' ').count() == 2) && text.lines().count() <= 5, "{text}");
    }

    #[test]
    fn damaged_requests_of_netlink_are_answered_or_passed_over(seed in any::<u64>()) {
        let (mut lan, mut rng) = (Lan::new(), rng(seed));
        let (socket, sender) = (lan.near.open(AF_NETLINK, SOCK_RAW), lan.near.bound(SOCK_DGRAM, 0));
        let ip = u32::from_le_bytes([10, 0, 0, 9]);
        let bodies: [&[u32]; 5] = [
            &[0, 2, 1, 1, 8 | 4 << 16, 68],
            &[AF_INET | 16 << 8, 2, 8 | 2 << 16, ip, 20 | 6 << 16, 5, 5, 0, 0],
            &[AF_INET6 | 64 << 8, 2, 20 | 2 << 16, 0xfd, 0, 0, 1 << 24],
            &[AF_INET, 254 | 1 << 24, 0, 8 | 5 << 16, ip, 8 | 6 << 16, 7],
            &[AF_INET6 | 8 << 8, 254 | 1 << 24, 0, 20 | 1 << 16, 0xfd, 0, 0, 0, 8 | 4 << 16, 2],
        ];
        for _ in 0..200 {
            let (body, flags) = (bodies[rng.random_range(0..5)], [5, 0x405, 0x505, 0x305][rng.random_range(0..4)]);
            let mut request = [&[16 + 4 * body.len() as u32, rng.random_range(16..31) | flags << 16, 0, 0], body].concat().as_bytes().to_vec();
            if rng.random() {
                damage(&mut request, &mut rng);
            }
            assert_eq!(socket.send(&request, None), Ok(request.len()));
            std::iter::from_fn(|| socket.receive(4096).ok()).for_each(|answer| assert!(answer.len() >= 20));
            _ = sender.send(&[0; 3000], Some(["10.0.0.2:9", "[fd00::2]:9", "192.168.0.1:9", "224.0.0.1:9"][rng.random_range(0..4)]));
            lan.step(100 * MILLISECOND);
        }
    }
}

#[test]
fn a_flood_takes_little_memory_and_keeps_nobody_out() {
    let (mut lan, mut rng) = (Lan::new(), rng(1));
    let (listener, _receiver) = (lan.far.listener(80), lan.far.bound(SOCK_DGRAM, 80));
    let mut flood = |lan: &mut Lan| {
        let (from, port) = ([10, 0, 0, rng.random_range(3..255)], rng.random());
        let mut fragment = frames::packet(from, 2, UDP, &[0; 1400]);
        fragment[18..22].copy_from_slice(&[0, rng.random_range(0..4), 0x20 | rng.random_range(0..31), rng.random()]);
        frames::seal(&mut fragment);
        let question = [
            &[255; 6][..],
            &mac(from[3]),
            &[8, 6, 0, 1, 8, 0, 6, 4, 0, 1],
            &mac(8),
            &rng.random::<[u8; 4]>(),
            &[0; 6],
            &[10, 0, 0, 2],
        ];
        lan.far.take(&[
            frames::packet(from, 2, TCP, &frames::segment([port, 80], rng.random(), SYN, b"")),
            frames::packet(from, 2, TCP, &frames::segment([port, 80], rng.random(), ACK, b"")),
            frames::packet(from, 2, UDP, &frames::datagram([port, 80 + port % 2], &[0; 1400])),
            frames::packet(from, 2, 1, &[8; 1400]),
            fragment,
            question.concat(),
        ]);
    };
    let memory = allocation_counter::measure(|| {
        for _ in 0..20_000 {
            flood(&mut lan);
            lan.step(MILLISECOND / 10);
        }
    });
    assert!(memory.bytes_max < 2 << 20, "{memory:?}");
    let client = lan.near.connecting(FAR[0]);
    let server = (0..20).find_map(|_| {
        flood(&mut lan);
        lan.step(MILLISECOND);
        listener.accept()
    });
    exchange(&mut lan, [&client, &server.unwrap()], &[9; 20_000], &mut crate::lan::rng(2));
    assert_it_still_works(&mut lan);
}

#[test]
fn a_peer_that_does_not_read_is_kept_little() {
    let mut lan = Lan::new();
    let listener = lan.far.listener(80);
    listener.set(SOL_SOCKET, SO_RCVBUF, &[2000]);
    let (client, _server) = lan.connection(&listener, FAR[0]);
    let send = || client.send(&[0; 1 << 20], None).inspect(|_| lan.pass(SECOND)).ok();
    assert!(std::iter::from_fn(send).sum::<usize>() < 100_000);
}

#[test]
fn peers_that_never_close_keep_only_so_many_connections() {
    const MOST: usize = 8192;
    let mut lan = Lan::new();
    let (listener, mut clients) = (lan.far.listener(80), Vec::new());
    clients.resize_with(MOST + 10, || lan.connection(&listener, FAR[0]).0);
    lan.step(0);
    assert_eq!(lan.far.stream_count(), MOST + 1);
    assert_eq!(clients[MOST].error(), ECONNRESET);
}
