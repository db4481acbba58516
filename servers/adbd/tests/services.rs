//! The services, over a pair of sockets. Every path is in a temporary directory.

use std::fs;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::thread;

use proptest::collection::vec;
use proptest::prelude::*;
use quoll_adbd::services::{Request, sync};

/// Sends all of `input` and then its end. Returns what the service has said.
fn talk(service: impl FnOnce(&UnixStream) -> io::Result<()>, input: &[u8], ends: bool) -> Vec<u8> {
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    ours.write_all(input).unwrap();
    if ends {
        ours.shutdown(Shutdown::Write).unwrap();
    }
    let reader = thread::spawn(move || {
        let mut output = Vec::new();
        _ = ours.read_to_end(&mut output);
        output
    });
    _ = service(&theirs);
    drop(theirs);
    reader.join().unwrap()
}

fn message(id: &str, bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [id.as_bytes(), &(bytes.as_ref().len() as u32).to_le_bytes(), bytes.as_ref()].concat()
}

fn shell(name: &str, input: &[u8], ends: bool) -> Vec<u8> {
    let Some(Request::Shell(shell)) = Request::parse(name.as_bytes()) else { panic!("{name} is no shell") };
    talk(|socket| shell.serve(socket), input, ends)
}

#[test]
fn a_framed_shell_carries_input_and_the_status() {
    let input = [message("\0", "in"), message("\x04", "")].concat();
    assert_eq!(
        shell("shell,v2,raw:cat >&2; exit 9", &input, false),
        [message("\x02", "in"), message("\x03", [9])].concat()
    );
}

#[test]
fn a_command_finds_its_terminal_at_the_client_s_size() {
    let output = shell("shell,v2,pty:test \"$(stty size)\" = '31 97'", &message("\x05", "31x97,0x0\0"), false);
    assert_eq!(output, message("\x03", [0]));
}

#[test]
fn the_client_s_end_hangs_a_shell_up_but_only_ends_the_input_of_exec() {
    assert_eq!(shell("shell,v2,raw:sleep 1000; echo survived", b"", true), b"");
    assert_eq!(shell("exec:cat; echo survived >&2", b"in ", true), b"in survived\n");
}

#[test]
fn a_failed_push_does_not_spoil_the_next() {
    let directory = tempfile::tempdir().unwrap();
    let push = |name: &str| {
        let request = message("SEND", format!("{}/{name},{}", directory.path().display(), 0o104_750));
        [request, message("DATA", "abc"), b"DONE\x07\0\0\0".into()].concat()
    };
    let answers = talk(sync::serve, &[push("a/b,c"), push("a"), push("a/b,c")].concat(), true);
    assert_eq!(answers, [message("OKAY", ""), message("FAIL", "Is a directory"), message("OKAY", "")].concat());
    let file = directory.path().join("a/b,c").metadata().unwrap();
    assert_eq!((file.size(), file.mode(), file.mtime()), (3, 0o100_750, 7));
}

proptest! {
    #[test]
    fn only_a_name_with_a_known_start_is_a_service(name in "(shell|exec|sync|tcp|local|reverse|reboot)?[a-z2,=]{0,6}:?\\PC{0,9}") {
        let service = name.split([':', ',']).next().unwrap();
        let is_known = ["shell", "exec", "sync", "tcp", "local", "reverse", "reboot", "root"].contains(&service);
        prop_assert!(Request::parse(name.as_bytes()).is_none() || is_known && name.contains(':'));
    }

    #[test]
    fn a_push_that_is_cut_short_or_goes_wrong_leaves_no_file(data in vec(any::<u8>(), 0..99), rest in vec(any::<u8>(), 0..20), cut in 0usize..120) {
        let directory = tempfile::tempdir().unwrap();
        let body = [message("DATA", data), rest].concat();
        let input = [&message("SEND", format!("{}/file,0644", directory.path().display())), &body[..cut.min(body.len())]].concat();
        let answer = talk(sync::serve, &input, true);
        prop_assert!(answer.is_empty() || answer.starts_with(b"FAIL"));
        prop_assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 0);
    }

    #[test]
    fn every_query_is_answered(id in "STAT|LST2|STA2|LIST|LIS2|RECV|X[A-Z]{3}", name in "[a-c/\\x00é]{0,300}") {
        let directory = tempfile::tempdir().unwrap();
        let answer = talk(sync::serve, &message(&id, format!("{}/{name}", directory.path().display())), true);
        let (start, length) = match id.as_str() {
            "STAT" => ("STAT", Some(16)),
            "LST2" | "STA2" => (id.as_str(), Some(72)),
            "LIST" => ("DONE", Some(20)),
            "LIS2" => ("DONE", Some(76)),
            _ => ("FAIL", None),
        };
        prop_assert!(answer.starts_with(start.as_bytes()) && length.is_none_or(|length| length == answer.len()));
    }
}
