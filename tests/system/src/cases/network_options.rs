//! What `--publish` and `--net` let through and what they do not, and the interfaces that the guest then has.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::process::Command;
use std::thread;

use quoll_harness::{free_port, workspace};

use super::*;
use crate::dialogue::Dialogue;
use crate::guest::TIMEOUT;
use crate::newest_qemu;

pub fn register(suite: &mut Suite) {
    suite.everywhere(without_them_there_is_only_the_loopback);
    suite.everywhere(the_tools_show_what_dhcp_gave);
    suite.everywhere(a_udp_port_answers_each_client);
    suite.everywhere(a_udp_port_answers_on_the_newest_qemu);
    suite.everywhere(net_reaches_the_hosts_loopback);
    suite.everywhere(publish_opens_no_way_out);
    suite.on_host(an_image_gets_the_device_and_its_ports);
    suite.on_host(a_taken_port_is_refused);
    suite.on_host(bad_ports_and_descriptions_are_refused);
}

fn publish(guest_port: &str) -> String {
    format!("--publish={}:{guest_port}", free_port().unwrap())
}

fn without_them_there_is_only_the_loopback(guest: &Guest) {
    let qemu = "#!/bin/sh\necho \"$@\" > arguments\nexec \"$QEMU\" \"$@\"\n";
    let script = "ip -o link | cut -d ' ' -f 2; ip -o address | awk '{ print $4 }'
        for address in 127.0.0.1 ::1; do ping -c 1 $address | grep -c 'bytes from'; done
        ip route; grep -c nameserver /etc/resolv.conf; true";
    guest
        .quoll_with_qemu(qemu, "sh")
        .args(["-c", script])
        .finish()
        .assert_prints("lo:\n127.0.0.1/8\n::1/128\n1\n1\n0\n");
    let arguments = std::fs::read_to_string(guest.path("arguments")).unwrap();
    assert!(arguments.contains("-nic none") && !arguments.contains("netdev"), "{arguments}");
}

fn the_tools_show_what_dhcp_gave(guest: &Guest) {
    let script = "ip address show dev eth0; ip route; ifconfig eth0; httpd -p 10.0.2.15:80; netstat -ltn; netstat -rn
        ping -c 1 10.0.2.2; ip route add default via 10.0.2.2; ip address add 10.9.8.7/16 dev eth0; ip route
        ping -c 1 10.9.8.7";
    let text = guest.quoll("sh").args([&publish("80"), "-c", script]).finish().text();
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in [
        "link/ether 52:54:00:12:34:56",
        "inet 10.0.2.15/24 brd 10.0.2.255 scope global",
        "10.0.2.0/24 dev eth0 scope link src 10.0.2.15",
        "HWaddr 52:54:00:12:34:56 inet addr:10.0.2.15 Bcast:10.0.2.255 Mask:255.255.255.0",
        "tcp 0 0 10.0.2.15:80 0.0.0.0:* LISTEN",
        "10.0.2.0 0.0.0.0 255.255.255.0 U 0 0 0 eth0",
        "64 bytes from 10.0.2.2",
        "default via 10.0.2.2 dev eth0",
        "10.9.0.0/16 dev eth0",
        "64 bytes from 10.9.8.7",
    ] {
        assert!(text.contains(part), "'{part}' is not in {text}");
    }
}

fn a_udp_port_answers_each_client(guest: &Guest) {
    assert_udp_is_answered(guest, guest.quoll("sh"));
}

fn a_udp_port_answers_on_the_newest_qemu(guest: &Guest) {
    assert_udp_is_answered(guest, guest.quoll_with_qemu(&newest_qemu::script(), "sh"));
}

fn assert_udp_is_answered(guest: &Guest, mut command: Command) {
    let port = free_port().unwrap();
    command.arg(format!("--publish=127.0.0.1:{port}:7/udp")).arg("--add").arg(guest.build("datagrams"));
    let mut machine = Dialogue::start(command.args(["-c", "./datagrams echo && echo ready && cat"]));
    machine.expect("ready");
    let clients = [(); 2].map(|()| UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap());
    let mut answer = vec![0; 1 << 16];
    for size in [0, 1, 1472, 1473, 65507] {
        let datagrams = [(); 2].map(|()| Vec::from_iter((0..size).map(|_| fastrand::u8(..))));
        for (client, datagram) in clients.iter().zip(&datagrams) {
            client.connect((Ipv4Addr::LOCALHOST, port)).unwrap();
            client.set_read_timeout(Some(TIMEOUT)).unwrap();
            client.send(datagram).unwrap();
        }
        for (client, datagram) in clients.iter().zip(&datagrams) {
            let count = client.recv(&mut answer).unwrap_or_else(|error| panic!("{size} bytes: {error}"));
            assert!(answer[..count] == *datagram, "{count} bytes came back for {size}");
        }
    }
    machine.finish().assert_prints("");
}

/// Servers of the test's, and a guest that sends a datagram to one and then connects to the other.
fn reach_out(guest: &Guest, options: &[&str]) -> (TcpListener, UdpSocket, Dialogue) {
    let port = free_port().unwrap();
    let address = (Ipv4Addr::LOCALHOST, port);
    let (listener, socket) = (TcpListener::bind(address).unwrap(), UdpSocket::bind(address).unwrap());
    let script = format!("ip route | grep default; ./datagrams tell 10.0.2.2 {port}; nc 10.0.2.2 {port}; echo $?");
    let mut command = guest.quoll("sh");
    command.args(options).arg("--add").arg(guest.build("datagrams"));
    (listener, socket, Dialogue::start(command.args(["-c", &script])))
}

fn net_reaches_the_hosts_loopback(guest: &Guest) {
    let (listener, socket, mut machine) = reach_out(guest, &["--net"]);
    let server = thread::spawn(move || {
        let (mut stream, mut line) = (listener.accept().unwrap().0, [0; 5]);
        stream.read_exact(&mut line).unwrap();
        stream.write_all(&line.to_ascii_uppercase()).unwrap();
    });
    assert!(machine.line().starts_with("default via 10.0.2.2 dev eth0"));
    machine.say("word");
    machine.expect("WORD");
    machine.finish().assert_prints("0\n");
    server.join().unwrap();
    socket.set_nonblocking(true).unwrap();
    assert_eq!(socket.recv(&mut [0; 9]).unwrap(), "hello".len());
}

/// The datagram comes from a published port, but is for nobody who has sent to that.
fn publish_opens_no_way_out(guest: &Guest) {
    let (listener, socket, mut machine) = reach_out(guest, &[&publish("7"), &publish("7/udp")]);
    machine.finish().assert(0, "1\n", "nc: can't connect to remote host (10.0.2.2): Connection refused\n");
    listener.set_nonblocking(true).and(socket.set_nonblocking(true)).unwrap();
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
    assert_eq!(socket.recv(&mut [0; 9]).unwrap_err().kind(), ErrorKind::WouldBlock);
}

fn an_image_gets_the_device_and_its_ports(guest: &Guest) {
    let line = guest.quoll("image").args(["-o", "image", "--publish=8080:80", "--publish=5353:53/udp"]).finish().text();
    let backend = "user,id=network,restrict=on,hostfwd=tcp:127.0.0.1:8080-:80,hostfwd=udp:127.0.0.1:5353-:53";
    assert!(line.contains(&format!("-netdev {backend} -device virtio-net-device,")), "{line}");
}

fn a_taken_port_is_refused(guest: &Guest) {
    let address = (Ipv4Addr::LOCALHOST, free_port().unwrap());
    let _taken = (TcpListener::bind(address).unwrap(), UdpSocket::bind(address).unwrap());
    for value in ["80", "53/udp"].map(|guest_port| format!("{}:{guest_port}", address.1)) {
        let cause = format!("--publish {value}: the host's port 127.0.0.1:{} is already in use", address.1);
        guest.quoll("sh").args(["--publish", &value]).finish().assert_refused(125, &cause);
    }
}

fn bad_ports_and_descriptions_are_refused(guest: &Guest) {
    std::fs::copy(workspace().join("tests/system/released/system.xml"), guest.path("old.xml")).unwrap();
    for (words, cause) in [
        ("--publish 80", "--publish 80: give [ADDRESS:]HOST:GUEST[/udp]"),
        ("--publish 8080:0", "'0' is not a port"),
        ("--publish 8080:80,restrict=off", "'80,restrict=off' is not a port"),
        ("--publish localhost:8080:80", "'localhost' is not an IPv4 address"),
        ("--publish 8080:80/sctp", "'sctp' is neither tcp nor udp"),
        ("--publish 8080:80 --publish 8080:81", "are both for the host's port 8080"),
        ("--net --system old.xml", "--net: old.xml has no network driver"),
    ] {
        guest.quoll("sh").args(words.split(' ')).finish().assert_refused(125, cause);
    }
}
