//! Two guests on one wire, which may lose, reorder and repeat frames.

use std::net::Ipv6Addr;

use quoll_harness::System;

use super::*;
use crate::wire::Wire;
use crate::wire::cable::{self, Damage};
use crate::wire::frames::link_local;

pub fn register(suite: &mut Suite) {
    suite.everywhere(talk_over_both_families_and_to_groups);
    suite.everywhere(streams_are_intact_over_a_bad_wire);
    suite.on_quoll(streams_with_linux_are_intact_over_a_bad_wire);
}

const SERVERS: &str = "./stream echo && ./datagrams echo 224.0.0.251 ff02::fb";

/// Stations 1 and 2 have the addresses 192.168.5.N, and the servers. Each script must print its lines.
fn run_pair(guest: &Guest, other_system: System, damage_per_cent: u32, scripts: [(&str, &str); 2]) -> [Damage; 2] {
    let other = Guest::new(other_system, None);
    let [(one_wire, one), (other_wire, another)] = [(guest, 1), (&other, 2)].map(|(guest, station)| {
        let script = format!(
            "ip address add 192.168.5.{station}/24 dev eth0 && ip route add 224.0.0.0/4 dev eth0 && {SERVERS} || exit
            until ip address show dev eth0 | grep fe80 | grep -qv tentative; do sleep 0.1; done
            echo ready; read; exec 2>&1; {}; echo done; cat",
            scripts[usize::from(station) - 1].0
        );
        ["stream", "datagrams"].into_iter().for_each(|name| drop(guest.build(name)));
        Wire::boot(guest, station, &["--add", "stream", "--add", "datagrams", "-c", &script])
    });
    let cables = [(&one_wire, &other_wire, 1), (&other_wire, &one_wire, 2)]
        .map(|(from, to, seed)| cable::connect(from, to, damage_per_cent, seed));
    let mut machines = [one, another];
    machines.iter_mut().for_each(|machine| machine.expect("ready"));
    machines.iter_mut().for_each(|machine| machine.say(""));
    for (machine, (_, lines)) in machines.iter_mut().zip(scripts) {
        lines.lines().chain(["done"]).for_each(|line| machine.expect(line.trim_start()));
    }
    machines.iter_mut().for_each(|machine| machine.finish().assert_prints(""));
    other.assert_nothing_is_left();
    cables.map(|cable| cable.join().unwrap())
}

/// The first group of each pair has no member, so the answer is to the second.
fn talk_over_both_families_and_to_groups(guest: &Guest) {
    let v6 = Ipv6Addr::from(link_local(2));
    let script = format!(
        "killall datagrams
        for address in 192.168.5.2 {v6}%eth0; do ping -c 1 -s 3000 $address | grep -c '^3008 bytes from'; done
        ./stream 192.168.5.2 1024; ./stream {v6} 1024; ./datagrams ask 192.168.5.2; ./datagrams ask {v6}
        ./datagrams ask 192.168.5.255; ./datagrams ask 224.0.0.252 224.0.0.251; ./datagrams ask ff02::fc ff02::fb"
    );
    let lines = format!(
        "1\n1\n1024 KiB intact\n1024 KiB intact\n192.168.5.2 from 192.168.5.2\n{v6} from {v6}
        192.168.5.255 from 192.168.5.2\n224.0.0.251 from 192.168.5.2\nff02::fb from {v6}"
    );
    run_pair(guest, guest.system, 0, [(&script, &lines), ("./stream 192.168.5.1 64", "64 KiB intact")]);
}

/// Each is the client of one stream, which goes there and back. One stream is over IPv4, and the other over IPv6.
fn assert_streams_are_intact(guest: &Guest, other_system: System) {
    let scripts =
        ["192.168.5.2".into(), Ipv6Addr::from(link_local(1)).to_string()].map(|to| format!("./stream {to} 2048"));
    for damage in
        run_pair(guest, other_system, 5, scripts.each_ref().map(|script| (script.as_str(), "2048 KiB intact")))
    {
        assert!([damage.lost, damage.late, damage.repeated].iter().all(|&count| count >= 100), "{damage:?}");
    }
}

fn streams_are_intact_over_a_bad_wire(guest: &Guest) {
    assert_streams_are_intact(guest, guest.system);
}

fn streams_with_linux_are_intact_over_a_bad_wire(guest: &Guest) {
    assert_streams_are_intact(guest, System::Linux);
}
