use linux_raw_sys::net::{AF_UNIX, SOCK_DGRAM, SOCK_STREAM};
use net::unix::{Unix, collect_garbage};
use vfs::socket::{Ancillary, Family, Received, Socket, into_file};
use vfs::{File, pipe};

use crate::caller::*;

fn pair(process: &Process, kind: u32) -> [Arc<File>; 2] {
    Unix.pair(process, kind, 0).unwrap().map(|socket| into_file(process, socket, 0).unwrap())
}

fn socket(file: &File) -> &dyn Socket {
    file.ops.socket().unwrap()
}

fn send_files(process: &Process, through: &File, files: Vec<Arc<File>>) {
    let ancillary = &mut Ancillary { files, ..Ancillary::default() };
    with_buffer(b"x", |buffer| socket(through).send(process, buffer, None, ancillary, 0)).unwrap();
}

#[test]
fn datagrams_keep_their_bounds_and_streams_do_not() {
    let process = Process::new();
    let first_read = |kind| {
        let [near, far] = pair(&process, kind);
        [b"one", b"two"].into_iter().for_each(|word| _ = process.write(&near, word).unwrap());
        process.read(&far, 99).unwrap()
    };
    assert_eq!([SOCK_DGRAM, SOCK_STREAM].map(first_read), [&b"one"[..], b"onetwo"]);
}

#[test]
fn a_path_leads_to_a_listener_while_that_is_open() {
    let process = Process::new();
    let new = || into_file(&process, Unix.socket(&process, SOCK_STREAM, 0).unwrap(), 0).unwrap();
    let (name, listener, client) = ([&(AF_UNIX as u16).to_le_bytes()[..], b"/service\0"].concat(), new(), new());
    socket(&listener).bind(&process, &name).unwrap();
    socket(&listener).listen(&process, 1).unwrap();
    assert_eq!(outcome(socket(&new()).bind(&process, &name)), EADDRINUSE);
    socket(&client).connect(&process, &name, 0).unwrap();
    process.write(&client, b"hello").unwrap();
    let accepted = into_file(&process, socket(&listener).accept(0).unwrap(), 0).unwrap();
    assert_eq!(process.read(&accepted, 9).unwrap(), b"hello");
    listener.release();
    assert_eq!(outcome(socket(&new()).connect(&process, &name, 0)), ECONNREFUSED);
}

/// This is the only test that sends files, because a search for garbage counts only if none moves meanwhile.
#[test]
fn files_in_flight_stay_open_until_nobody_can_receive_them() {
    let process = Process::new();
    let ([near, far], [reader, writer]) = (pair(&process, SOCK_STREAM), pipe::pair(&process, 0).unwrap());
    let has_writer = || {
        collect_garbage();
        sync::run_deferred();
        outcome(process.read(&reader, 1)) == EAGAIN
    };
    send_files(&process, &near, vec![writer]);
    let mut received = Received::default();
    with_buffer(&[0], |buffer| socket(&far).receive(buffer, 0, &mut received)).unwrap();
    received.files.push(far.clone());
    send_files(&process, &near, received.files);
    assert!(has_writer());
    far.release();
    assert!(!has_writer());
}
