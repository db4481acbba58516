use proptest::prelude::*;
use vfs::pipe;

use crate::caller::*;

proptest! {
    #[test]
    fn bytes_come_out_as_they_went_in(steps in prop::collection::vec((0..3, 1..=4096usize), 0..80)) {
        let process = Process::new();
        let [reader, writer] = pipe::pair(&process, 0).unwrap();
        let (mut written, mut read) = (0, 0);
        let stream = |from: usize, count: usize| (from..from + count).map(|at| (at % 251) as u8).collect::<Vec<u8>>();
        for (kind, count) in steps {
            let held = written - read;
            if kind == 0 {
                let expected = if held == 0 { Err(EAGAIN) } else { Ok(stream(read, count.min(held))) };
                prop_assert_eq!(process.read(&reader, count).map_err(Error::errno), expected);
                read += count.min(held);
            } else {
                // A write of up to a page is never split.
                let expected = if held + count > 64 << 10 { Err(EAGAIN) } else { Ok(count) };
                prop_assert_eq!(process.write(&writer, &stream(written, count)).map_err(Error::errno), expected);
                written += expected.unwrap_or(0);
            }
        }
    }
}

#[test]
fn the_end_comes_after_the_last_bytes() {
    let process = Process::new();
    let [reader, writer] = pipe::pair(&process, 0).unwrap();
    process.write(&writer, b"last").unwrap();
    writer.release();
    assert_eq!(reader.ops.poll(&process), Events::IN | Events::HUNG_UP);
    assert_eq!([(); 2].map(|()| process.read(&reader, 9).unwrap()), [&b"last"[..], b""]);
}

#[test]
fn a_writer_with_no_reader_gets_a_signal() {
    let process = Process::new();
    let [reader, writer] = pipe::pair(&process, 0).unwrap();
    reader.release();
    assert_eq!(outcome(process.write(&writer, b"x")), EPIPE);
    assert!(*process.signals.borrow() == [Signal::PIPE]);
}

#[test]
fn a_reader_and_a_writer_that_wait_for_each_other_move_everything() {
    let [reader, writer] = pipe::pair(&Process::new(), 0).unwrap();
    let waiting = |file: &vfs::File, events, step: &dyn Fn(&Process) -> Result<usize>| {
        let process = Process::new();
        let queue = file.ops.queue(&process).unwrap();
        let mut moved = 0;
        while moved < 4 << 20 {
            moved += queue.wait_until(events, sync::Sleep::Killable, || step(&process).ok()).unwrap();
        }
        moved
    };
    std::thread::scope(|scope| {
        scope.spawn(|| waiting(&writer, Events::OUT, &|process| process.write(&writer, &[1; 4096])));
        assert_eq!(
            waiting(&reader, Events::IN, &|process| process.read(&reader, 1000).map(|bytes| bytes.len())),
            4 << 20
        );
    });
}
