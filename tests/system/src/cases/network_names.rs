//! A lease from the test's own network, and names from the server that it gives.

use super::*;
use crate::wire::lan::Lan;

pub fn register(suite: &mut Suite) {
    suite.everywhere(each_c_library_asks_the_leases_server);
    suite.everywhere(an_added_resolver_file_is_kept);
}

fn each_c_library_asks_the_leases_server(guest: &Guest) {
    guest.build_with("resolve", &[]);
    guest.build_for_android("names", "names", &[]);
    let script = "ip -o -4 address show dev eth0 | awk '{ print $4 }'; ip route | awk '/^default/ { print $3 }'
        grep nameserver /etc/resolv.conf
        for program in ./resolve '/lib/ld-musl-aarch64.so.1 ./resolve' ./names; do
            $program printer.test absent.test
        done";
    let options = "--deb libc6 --deb musl --add resolve --add names -c".split(' ');
    let (_lan, mut machine) = Lan::boot(guest, &options.chain([script]).collect::<Vec<_>>());
    let complaints = ["Name or service not known", "Name does not resolve", "error 8"];
    let answers = complaints.map(|complaint| format!("172.30.9.9\nfd00::9\n{complaint}\n{complaint}\n"));
    machine.finish().assert_prints(format!("172.30.7.7/16\n172.30.0.1\nnameserver 172.30.0.1\n{}", answers.concat()));
}

fn an_added_resolver_file_is_kept(guest: &Guest) {
    guest.write("own", "nameserver 127.0.0.1\n");
    let (_lan, mut machine) = Lan::boot(guest, &["--add", "own:/etc/resolv.conf", "-c", "cat /etc/resolv.conf"]);
    machine.finish().assert_prints("nameserver 127.0.0.1\n");
}
