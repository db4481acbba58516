//! `--adb`, with Debian's client.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::{MetadataExt, symlink};
use std::process::Command;
use std::time::{Duration, SystemTime};

use quoll_harness::free_port;
use rustix::net::sockopt::{Timeout, set_socket_timeout};

use super::phone::{INK_RGB, PAPER_RGB};
use super::*;
use crate::adb::{self, Client};
use crate::dialogue::Dialogue;
use crate::guest::TIMEOUT;
use crate::screenshot::Screenshot;
use crate::terminal::Terminal;

const READY: &str = "adbd: ready";

pub fn register(suite: &mut Suite) {
    suite.on_host(mistakes_are_refused_before_boot);
    suite.on_quoll(its_tools_are_absent_without_it_and_its_devices_are_roots);
    suite.needing("adb", adb::is_installed(), |suite| {
        suite.on_quoll(runs_commands);
        suite.on_quoll(gives_a_terminal);
        suite.on_quoll(pushes_and_pulls);
        suite.on_quoll(forwards_both_ways);
        suite.on_each_board(sees_and_touches_the_screen);
        suite.on_quoll(presses_keys);
        suite.on_quoll(accepts_only_the_users_key_and_the_images);
        suite.on_quoll(comes_back_after_a_crash_and_a_reboot);
        suite.on_quoll(the_guests_own_reboot_ends_connections_and_runs_the_job_again);
    });
}

/// The machine runs until its console is dropped.
struct Phone<'a> {
    console: Dialogue,
    adb: Client<'a>,
    port: u16,
}

impl<'a> Phone<'a> {
    fn boot(guest: &'a Guest, options: &[&str]) -> Self {
        Self::start(guest, guest.quoll("boot").args(options))
    }

    /// The console of `sh` is not shown, so the job speaks for the daemon, which makes that directory once it listens.
    fn sh(guest: &'a Guest, command: &str) -> Self {
        let job = format!("until [ -d /data/local/tmp ]; do usleep 10000; done; echo {READY}; {command}");
        Self::start(guest, guest.quoll("sh").args(["-c", &job]))
    }

    fn start(guest: &'a Guest, quoll: &mut Command) -> Self {
        let (adb, port) = (Client::new(guest, "user"), free_port().unwrap());
        let mut console = Dialogue::start(quoll.env("HOME", &adb.home).args(["--adb", &port.to_string()]));
        console.skip_to(READY);
        assert_eq!(adb.connect(port), "connected to");
        Self { console, adb, port }
    }
}

fn random_bytes(count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

fn mistakes_are_refused_before_boot(guest: &Guest) {
    let sh = |port: u16| guest.quoll("sh").env("HOME", guest.path("")).args(["--adb", &port.to_string()]).finish();
    let (taken, free) = (TcpListener::bind("127.0.0.1:0").unwrap(), free_port().unwrap());
    sh(taken.local_addr().unwrap().port()).assert_refused(125, "is already in use");
    sh(free).assert_refused(125, ".android/adbkey.pub; 'adb start-server' makes it");
    guest.write(".android/adbkey.pub", "ssh-rsa AAAA\n");
    sh(free).assert_refused(125, "is not a public key of adb's");
}

fn its_tools_are_absent_without_it_and_its_devices_are_roots(guest: &Guest) {
    let script = "which adbd input screencap; for each in screenshot input-injector; do true < /dev/$each && \
        su -s /bin/sh nobody -c \"true < /dev/$each\" 2>&1 | grep -c denied; done; \
        head -c 16 /dev/zero 2>&1 > /dev/input-injector | grep -c Invalid";
    guest.sh(script).assert_prints("1\n1\n1\n");
}

fn runs_commands(guest: &Guest) {
    let Phone { adb, mut console, .. } = Phone::sh(guest, "cat");
    adb.shell("id -u; echo wrong >&2; exit 7").assert(7, "0\n", "wrong\n");
    adb.shell("kill -TERM $$").assert(143, "", "");
    let bytes = random_bytes(1 << 20);
    adb.command().args(["shell", "cat"]).finish_with(&bytes).assert_prints(&bytes);
    adb.run(&["exec-out", "printf 'a\\n'; printf 'b\\n' >&2"]).assert_prints("a\nb\n");

    let mut log = Dialogue::start(adb.command().args(["logcat", "-v", "tag", "-s", "Test"]));
    adb.shell("log -p W -t Test it is followed").assert_prints("");
    log.expect("W/Test    : it is followed");
    // A command is hung up when its client goes.
    drop(log);
    adb.shell("while pidof logcat > /dev/null; do usleep 10000; done").assert_prints("");
    console.finish().assert_prints("");
}

fn gives_a_terminal(guest: &Guest) {
    let phone = Phone::boot(guest, &[]);
    let mut command = phone.adb.command();
    command.arg("shell");
    let mut terminal = Terminal::open(command, 31, 97);
    terminal.expect("# ");
    // The client misses a new size that comes together with keys.
    terminal.press("sh -c 'echo $TERM $(stty size); until stty size | grep 120; do :; done; exec cat'\r");
    terminal.expect("xterm 31 97");
    terminal.resize(40, 120);
    terminal.expect("40 120");
    terminal.press("\x03");
    terminal.expect("# ");
    terminal.press("exit 5\r");
    terminal.assert_ends(5);
}

fn pushes_and_pulls(guest: &Guest) {
    let Phone { adb, console: _console, .. } = Phone::boot(guest, &[]);
    let large = random_bytes(16 << 20);
    guest.write("tree/deep/er/large, é", &large);
    guest.write("tree/empty", "");
    guest.write_program("tree/script", "#!/bin/sh\necho it runs\n");
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    File::open(guest.path("tree/script")).unwrap().set_modified(time).unwrap();
    symlink("script", guest.path("tree/link")).unwrap();

    adb.run(&["push", "tree", "/data/local/tmp"]).text();
    let inspection = "cd /data/local/tmp/tree; stat -c '%a %Y' script; readlink link; ./link";
    adb.shell(inspection).assert_prints("755 1000000000\nscript\nit runs\n");
    adb.run(&["pull", "-a", "/data/local/tmp/tree", "back"]).text();
    assert!(fs::read(guest.path("back/deep/er/large, é")).unwrap() == large);
    let [script, empty] = ["back/script", "back/empty"].map(|name| guest.path(name).metadata().unwrap());
    assert_eq!((script.mode() & 0o700, script.modified().unwrap(), empty.size()), (0o700, time, 0));

    adb.shell("mkdir /small && mount -t tmpfs -o size=1m tmpfs /small").assert_prints("");
    for (arguments, cause) in [
        (["push", "tree/deep/er/large, é", "/small"], "No space left on device"),
        (["pull", "/absent", "."], "No such file or directory"),
    ] {
        let outcome = adb.run(&arguments);
        assert!(outcome.status == Some(1) && outcome.to_string().contains(cause), "{outcome}");
    }
    adb.shell("ls /small").assert_prints("");
}

/// The forward leads to the reverse, and so back to the host.
fn forwards_both_ways(guest: &Guest) {
    let Phone { adb, console: _console, .. } = Phone::boot(guest, &[]);
    let (server, port) = (TcpListener::bind("127.0.0.1:0").unwrap(), free_port().unwrap());
    set_socket_timeout(&server, Timeout::Recv, Some(TIMEOUT)).unwrap();
    let [entrance, exit] = [port, server.local_addr().unwrap().port()].map(|port| format!("tcp:{port}"));
    let bytes = random_bytes(1 << 20);
    for inside in ["tcp:7000", "localabstract:inside"] {
        adb.run(&["reverse", inside, &exit]).text();
        adb.run(&["forward", &entrance, inside]).text();
        let mut near = TcpStream::connect(("127.0.0.1", port)).unwrap();
        let (mut far, mut received) = (server.accept().unwrap().0, Vec::new());
        near.write_all(b"?").unwrap();
        far.read_exact(&mut [0]).unwrap();
        std::thread::scope(|scope| {
            let bytes = &bytes;
            scope.spawn(move || far.write_all(bytes).unwrap());
            near.read_to_end(&mut received).unwrap();
        });
        assert!(received == bytes);
        assert_eq!(adb.run(&["reverse", "--list"]).text().trim(), format!("host {inside} {exit}"));
        adb.run(&["reverse", "--remove", inside]).text();
        assert_eq!(TcpStream::connect(("127.0.0.1", port)).unwrap().read(&mut [0]).unwrap(), 0);
    }
}

fn sees_and_touches_the_screen(guest: &Guest) {
    guest.write("steps", "expect now compare\nscreenshot display.png\nquit\n");
    let Phone { adb, mut console, .. } = Phone::boot(guest, &["--input", "steps"]);
    adb.shell("until am start paint 2> /dev/null; do usleep 10000; done").text();
    console.skip_to("paint: ready");
    for command in ["input tap 250 200", "input swipe 60 160 60 300 100"] {
        adb.shell(command).assert_prints("");
        console.skip_to("paint: stroke");
    }
    adb.shell("input tap 540 0").assert(
        1,
        "",
        format!("input: 540 0 is not on the screen, which is {}\n", size(guest)),
    );
    guest.write("capture.png", adb.run(&["exec-out", "screencap", "-p"]).stdout);
    console.say("echo now compare");
    console.finish().text();

    let [capture, display] = ["capture.png", "display.png"].map(|name| Screenshot::open(&guest.path(name)));
    let (width, height) = capture.size;
    assert_eq!(format!("{width}x{height}"), size(guest));
    for (x, y, rgb) in
        [(250, 200, INK_RGB), (60, 160, INK_RGB), (60, 230, INK_RGB), (60, 300, INK_RGB), (150, 200, PAPER_RGB)]
    {
        capture.assert_colour(x, y, rgb);
    }
    // The status bar may have changed in between.
    for (x, y) in (0..width).flat_map(|x| (40..height).map(move |y| (x, y))) {
        capture.assert_colour(x, y, display.rgb(x, y));
    }
}

fn size(guest: &Guest) -> &'static str {
    if guest.board == Some("adp1") { "320x480" } else { "540x960" }
}

fn presses_keys(guest: &Guest) {
    let program = guest.build("framebuffer");
    let mut phone = Phone::boot(guest, &["--add", program.to_str().unwrap()]);
    phone.console.skip_to("launcher: ready");
    phone.console.say("./framebuffer");
    phone.console.skip_to("framebuffer: ready");
    phone.adb.shell("input text 'a!' && input keyevent 66 KEYCODE_BACK").assert_prints("");
    for key in [30, 42, 2, 28, 158] {
        assert!(phone.console.skip_to("key ").ends_with(&format!("key {key}")));
    }
}

fn accepts_only_the_users_key_and_the_images(guest: &Guest) {
    let [friend, stranger] = ["friend", "stranger"].map(|name| Client::new(guest, name));
    let Phone { adb, port, console: _console } = Phone::boot(guest, &["--add", "friend/.android/adbkey.pub:/adb_keys"]);
    assert_eq!(friend.connect(port), "connected to");
    assert_eq!(stranger.connect(port), "failed to authenticate to");
    let refusal = stranger.shell("touch /tmp/stranger");
    assert!(refusal.status == Some(1) && refusal.to_string().contains("unauthorized"), "{refusal}");
    friend.shell("ls /tmp").assert_prints("");

    adb.run(&["push", "stranger/.android/adbkey.pub", "/data/misc/adb/adb_keys"]).text();
    stranger.run(&["disconnect"]).text();
    assert_eq!(stranger.connect(port), "connected to");
}

/// The client connects again by itself.
fn comes_back_after_a_crash_and_a_reboot(guest: &Guest) {
    let Phone { adb, mut console, .. } = Phone::boot(guest, &["--disk", "data.img", "--disk-size", "16M"]);
    // It returns when the connection has ended.
    adb.shell("kill -KILL $(pidof adbd); while echo; do sleep 1; done");
    console.skip_to(READY);
    adb.run(&["wait-for-device"]).text();
    adb.shell("echo kept > /data/note; echo lost > /tmp/note").assert_prints("");
    adb.run(&["reboot"]).assert_prints("");
    adb.run(&["wait-for-device"]).text();
    adb.shell("cat /data/note; ls /tmp").assert_prints("kept\n");
    adb.shell("poweroff");
    let outcome = console.finish();
    assert!(outcome.status == Some(0) && outcome.stderr.is_empty(), "{outcome}");
}

fn the_guests_own_reboot_ends_connections_and_runs_the_job_again(guest: &Guest) {
    let Phone { adb, mut console, .. } = Phone::sh(guest, "mkfifo /tmp/end; exit $(cat /tmp/end)");
    assert_ne!(adb.shell("touch /tmp/old; reboot; sleep 1000").status, Some(124), "the client was left waiting");
    console.skip_to(READY);
    adb.run(&["wait-for-device"]).text();
    adb.shell("until [ -p /tmp/end ]; do :; done; ls /tmp").assert_prints("end\n");
    adb.shell("echo 3 > /tmp/end");
    console.finish().assert(3, "", "");
}
