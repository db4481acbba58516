//! The formats that the `quoll` command shares with the personality: the archive, the job and the link's frames.

use proptest::prelude::*;
use quoll_protocol::archive::{self, Archive, Entry, Kind};
use quoll_protocol::job::{Job, Streams, Strings};
use quoll_protocol::link::{Decoder, MAX_PAYLOAD_BYTES, Malformed, Stream, ToGuest, ToHost};

fn entry(parent: u32, name: &'static str, kind: Kind<'static>) -> Entry<'static> {
    Entry { parent, name: name.as_bytes(), kind, mode: 0o755, uid: 1, gid: 2, mtime_s: -3 }
}

fn tree() -> Vec<Entry<'static>> {
    vec![
        entry(0, "", Kind::Directory),
        entry(0, "bin", Kind::Directory),
        entry(1, "sh", Kind::Symlink(b"busybox")),
        entry(1, "busybox", Kind::File(b"program")),
        entry(0, "same", Kind::HardLink(3)),
    ]
}

fn pack(entries: &[Entry<'_>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    archive::write(entries, b"job", |piece| bytes.extend_from_slice(piece));
    bytes
}

#[test]
fn an_archive_reads_back_as_written() {
    let bytes = pack(&tree());
    let archive = Archive::parse(&bytes).unwrap();
    assert_eq!(archive.entries().collect::<Vec<_>>(), tree());
    assert_eq!(archive.job(), b"job");
}

#[test]
fn entries_that_break_the_rules_are_refused() {
    for bad in [
        entry(5, "own-parent", Kind::Directory),
        entry(3, "inside-a-file", Kind::Directory),
        entry(0, "a/b", Kind::Directory),
        entry(0, "..", Kind::Directory),
        entry(0, "to-a-directory", Kind::HardLink(1)),
        entry(0, "to-nowhere", Kind::Symlink(b"")),
    ] {
        let bytes = pack(&[tree(), vec![bad]].concat());
        assert_eq!(Archive::parse(&bytes).err(), Some(archive::Error::BadEntry(5)), "{bad:?}");
    }
    assert_eq!(Archive::parse(&pack(&[])).err(), Some(archive::Error::BadEntry(0)));
}

#[test]
fn a_job_reads_back_as_written_and_not_when_cut_short() {
    let job = Job {
        program: b"sh",
        arguments: Strings::new(b"sh\0\0\xff\0").unwrap(),
        environment: Strings::default(),
        working_directory: b"/root",
        streams: Streams::Console { rows: 24, columns: 300 },
        host_attached: true,
        apps: Strings::new(b"/system/bin/paint\0").unwrap(),
        services: Strings::new(b"/system/bin/zygote\0").unwrap(),
        trace: false,
        seed: [7; 32],
    };
    let mut bytes = Vec::new();
    job.encode(|piece| bytes.extend_from_slice(piece));
    assert_eq!(Job::decode(&bytes), Some(job));
    assert_eq!(job.arguments.iter().collect::<Vec<_>>(), [&b"sh"[..], b"", b"\xff"]);
    assert!((0..bytes.len()).all(|length| Job::decode(&bytes[..length]).is_none()));
}

#[test]
fn every_message_reads_back_as_written() {
    let mut decoder = Decoder::new();
    let cannot_run = ToHost::CannotRun { status: 127, reason: b"not found" };
    for message in [
        ToHost::Trace(b"t"),
        ToHost::WantInput(70_000),
        cannot_run,
        ToHost::Exited(3),
        ToHost::Killed(9),
        ToHost::Restart,
    ] {
        let mut bytes = Vec::new();
        message.encode(|piece| bytes.extend_from_slice(piece));
        let frame = decoder.feed(&mut &bytes[..]).unwrap().unwrap();
        assert_eq!((ToHost::decode(frame), ToGuest::decode(frame)), (Ok(message), Err(Malformed)));
    }
    let resize = ToGuest::Resize { rows: 50, columns: 300 };
    let closed = ToGuest::Closed(Stream::Stderr);
    for message in [ToGuest::Input(b"\0"), ToGuest::EndOfInput, closed, resize, ToGuest::Signal(15)] {
        let mut bytes = Vec::new();
        message.encode(|piece| bytes.extend_from_slice(piece));
        assert_eq!(ToGuest::decode(decoder.feed(&mut &bytes[..]).unwrap().unwrap()), Ok(message));
    }
    assert_eq!(decoder.feed(&mut &[1, 0xff, 0xff][..]).err(), Some(Malformed));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_archive_is_refused_or_wholly_readable(at: prop::sample::Index, byte: u8, cut in 0..20usize) {
        let mut bytes = pack(&tree());
        *at.get_mut(&mut bytes) = byte;
        if let Ok(archive) = Archive::parse(&bytes[..bytes.len() - cut]) {
            prop_assert_eq!(archive.entries().count(), archive.entry_count() as usize);
        }
    }

    #[test]
    fn output_survives_any_split(length in 0..3 * MAX_PAYLOAD_BYTES, piece_bytes in 1..40_000usize) {
        let sent: Vec<u8> = (0..length).map(|index| (index % 251) as u8).collect();
        let (mut bytes, mut received, mut decoder) = (Vec::new(), Vec::new(), Decoder::new());
        ToHost::Output(Stream::Stdout, &sent).encode(|piece| bytes.extend_from_slice(piece));
        for mut piece in bytes.chunks(piece_bytes) {
            while let Some(frame) = decoder.feed(&mut piece).unwrap() {
                let Ok(ToHost::Output(Stream::Stdout, data)) = ToHost::decode(frame) else { panic!("{frame:?}") };
                received.extend_from_slice(data);
            }
        }
        prop_assert_eq!(received, sent);
    }
}
