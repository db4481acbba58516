use crate::lan::*;
use crate::streams::noise;

#[test]
fn the_longest_datagram_arrives_from_fragments_in_any_order() {
    for (to, length) in FAR.into_iter().zip([65_507, 65_527]) {
        let (mut lan, bytes) = (Lan::new(), noise(&mut rng(1), length + 1));
        let (sender, receiver) = (lan.near.bound(SOCK_DGRAM, 0), lan.far.bound(SOCK_DGRAM, 80));
        lan.fates[0] = Box::new(|frames| frames.iter().rev().chain(frames.first()).cloned().collect());
        assert_eq!(sender.send(&bytes, Some(to)), Err(EMSGSIZE));
        sender.send(&bytes[1..], Some(to)).unwrap();
        lan.pass(SECOND);
        assert_eq!(receiver.receive(1 << 16).unwrap(), bytes[1..]);
        assert_eq!(receiver.receive(1), Err(EAGAIN));
    }
}

#[test]
fn a_connected_sender_hears_of_a_closed_port() {
    for to in FAR {
        let mut lan = Lan::new();
        let sender = lan.near.bound(SOCK_DGRAM, 0);
        assert_eq!(sender.connect(to), 0);
        sender.send(b"x", None).unwrap();
        lan.pass(SECOND);
        assert_eq!(sender.receive(1), Err(ECONNREFUSED));
    }
}

#[test]
fn a_sender_waits_for_the_device_and_loses_nothing() {
    let mut lan = Lan::new();
    let (sender, receiver) = (lan.near.bound(SOCK_DGRAM, 0), lan.far.bound(SOCK_DGRAM, 80));
    sender.send(b"x", Some(FAR[0])).unwrap();
    lan.pass(SECOND);
    let count = (1..).find(|_| sender.send(b"x", Some(FAR[0])) == Err(EAGAIN)).unwrap();
    assert!(!sender.events().contains(Events::OUT));
    lan.step(0);
    assert!(sender.events().contains(Events::OUT));
    assert_eq!(std::iter::from_fn(|| receiver.receive(1).ok()).count(), count);
}

#[test]
fn a_group_is_heard_by_its_members_and_by_the_sender_if_it_wants() {
    let word = u32::from_le_bytes;
    let v4 = (SOL_IP, [IP_ADD_MEMBERSHIP, IP_DROP_MEMBERSHIP, IP_MULTICAST_LOOP], vec![word([224, 0, 0, 251]), 0, 2]);
    let names = [IPV6_ADD_MEMBERSHIP, IPV6_DROP_MEMBERSHIP, IPV6_MULTICAST_LOOP];
    let v6 = (SOL_IPV6, names, vec![word([0xff, 2, 0, 0]), 0, 0, word([0, 0, 0, 0xfb]), 2]);
    for ((level, [join, leave, looping], request), to) in [(v4, "224.0.0.251:5353"), (v6, "[ff02::fb]:5353")] {
        let mut lan = Lan::new();
        let (own, other) = (lan.near.bound(SOCK_DGRAM, 5353), lan.far.bound(SOCK_DGRAM, 5353));
        own.set(SOL_IP, IP_MULTICAST_IF, &[0, 0, 2]);
        let mut hearers = || {
            own.send(b"x", Some(to)).unwrap();
            lan.pass(SECOND);
            [&own, &other].map(|socket| std::iter::from_fn(|| socket.receive(1).ok()).count())
        };
        assert_eq!(hearers(), [0, 0]);
        [&own, &other].iter().for_each(|socket| socket.set(level, join, &request));
        assert_eq!(hearers(), [1, 1]);
        own.set(level, looping, &[0]);
        assert_eq!(hearers(), [0, 1]);
        other.set(level, leave, &request);
        assert_eq!(hearers(), [0, 0]);
    }
}
