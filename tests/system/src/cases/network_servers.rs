//! Debian's servers in the guest, and their usual clients on the host.

use std::process::Command;

use quoll_harness::free_port;

use super::*;
use crate::dialogue::Dialogue;

pub fn register(suite: &mut Suite) {
    let is_installed = |program| Command::new(program).arg("-V").output().is_ok();
    suite.needing("curl", is_installed("curl"), |suite| {
        suite.everywhere(curl_gets_100_mib_from_nginx);
        suite.everywhere(node_lists_the_interfaces_and_serves);
    });
    suite.needing("redis-tools", is_installed("redis-benchmark"), |suite| suite.everywhere(redis_benchmark_runs));
    suite.needing("mosquitto-clients", is_installed("mosquitto_sub"), |suite| {
        suite.everywhere(mosquitto_sub_gets_messages)
    });
    suite.needing("openssh-client", is_installed("ssh"), |suite| suite.everywhere(ssh_logs_in_to_dropbear));
}

/// Returns the host's port that leads to `guest_port`. `options` are split at spaces.
fn serve(guest: &Guest, options: &str, guest_port: u16, script: &str) -> (String, Dialogue) {
    let (port, mut command) = (free_port().unwrap(), guest.quoll("sh"));
    command.arg(format!("--publish={port}:{guest_port}")).args(options.split(' '));
    (port.to_string(), Dialogue::start(command.args(["-c", script])))
}

/// `words` are split at spaces.
fn client(guest: &Guest, words: &str) -> Command {
    let mut command = guest.host("timeout");
    command.arg(crate::guest::TIMEOUT.as_secs().to_string()).args(words.split(' '));
    command
}

fn curl(guest: &Guest, port: &str, rest: &str) -> Outcome {
    client(guest, &format!("curl -q -sSf --noproxy * http://127.0.0.1:{port}/{rest}")).finish()
}

fn curl_gets_100_mib_from_nginx(guest: &Guest) {
    client(guest, "dd if=/dev/urandom of=large bs=1M count=100 iflag=fullblock").finish().text();
    let site = "server { listen 80; listen [::]:80; root /srv; }";
    let script = format!(
        "echo '{site}' > /etc/nginx/conf.d/large.conf; rm -f /etc/nginx/sites-enabled/*; nginx && echo ready && cat"
    );
    let (port, mut machine) = serve(guest, "--deb nginx --add large:/srv/", 80, &script);
    machine.expect("ready");
    curl(guest, &port, "large -o fetched").assert_prints("");
    client(guest, "cmp large fetched").finish().assert_prints("");
    machine.finish().assert_prints("");
}

fn node_lists_the_interfaces_and_serves(guest: &Guest) {
    let server = "const list = () => Object.entries(require('os').networkInterfaces()).flatMap(([name, addresses]) =>
            addresses.filter(it => it.family == 'IPv4').map(it => `${name} ${it.cidr} ${it.mac} ${it.internal}\\n`));
        require('http').createServer((request, response) =>
            response.end(request.socket.remoteAddress + '\\n' + list().join('')))
            .listen(80, () => console.log('ready'));
        process.stdin.resume().on('end', () => process.exit());";
    guest.write("server.js", server);
    let (port, mut machine) = serve(guest, "--deb nodejs --add server.js", 80, "node server.js");
    machine.expect("ready");
    curl(guest, &port, "").assert_prints(
        "::ffff:10.0.2.2\nlo 127.0.0.1/8 00:00:00:00:00:00 true\neth0 10.0.2.15/24 52:54:00:12:34:56 false\n",
    );
    machine.finish().assert_prints("");
}

fn redis_benchmark_runs(guest: &Guest) {
    let script = "(redis-server --protected-mode no --save '' || kill $$) & read; redis-cli get counter:__rand_int__";
    let (port, mut machine) = serve(guest, "--deb redis-server", 6379, script);
    machine.skip_to("Ready to accept connections");
    let words = format!("redis-benchmark -h 127.0.0.1 -p {port} -c 10 -n 2000 -t set,get,incr,lrange_100 --csv");
    let table = client(guest, &words).finish().text();
    assert!(["\"SET\"", "\"GET\"", "\"INCR\"", "\"LRANGE_100"].iter().all(|name| table.contains(name)), "{table}");
    machine.finish().assert_prints("2000\n");
}

/// The retained message shows that the subscription is in place.
fn mosquitto_sub_gets_messages(guest: &Guest) {
    guest
        .write("broker.conf", "listener 1883\nallow_anonymous true\nlog_type information\nconnection_messages false\n");
    let script = "(mosquitto -c broker.conf 2>&1 || kill $$) & read; mosquitto_pub -t news -r -m kept; echo published
        read; seq 100 | mosquitto_pub -t news -q 1 -l; cat";
    let (port, mut machine) = serve(guest, "--deb mosquitto --deb mosquitto-clients --add broker.conf", 1883, script);
    machine.skip_to(" running");
    machine.say("");
    machine.expect("published");
    let mut subscriber =
        Dialogue::start(&mut client(guest, &format!("mosquitto_sub -h 127.0.0.1 -p {port} -t news -C 101")));
    subscriber.expect("kept");
    machine.say("");
    subscriber.finish().assert_prints((1..=100).map(|number| format!("{number}\n")).collect::<String>());
    machine.finish().assert_prints("");
}

fn ssh_logs_in_to_dropbear(guest: &Guest) {
    guest.host("ssh-keygen").args(["-q", "-t", "ed25519", "-N", "", "-f", "key"]).finish().assert_prints("");
    let script =
        "dropbearkey -t ed25519 -f host_key 2>&1 | grep ^ssh- && dropbear -r host_key -E 2> log && echo ready && cat";
    let (port, mut machine) = serve(guest, "--deb dropbear-bin --add key.pub:.ssh/authorized_keys", 22, script);
    guest.write("known_hosts", format!("[127.0.0.1]:{port} {}\n", machine.line()));
    machine.expect("ready");
    let options = "-oBatchMode=yes -oIdentitiesOnly=yes -oIdentityAgent=none -oUserKnownHostsFile=known_hosts";
    let ssh = || client(guest, &format!("ssh -q -F none -i key {options} -p {port} root@127.0.0.1"));
    ssh().arg("id -un; tr a-z A-Z; exit 3").finish_with(b"word\n").assert(3, "root\nWORD\n", "");
    ssh().args(["-tt", "tty | cut -d / -f 3"]).finish().assert_prints("pts\r\n");
    machine.finish().assert_prints("");
}
