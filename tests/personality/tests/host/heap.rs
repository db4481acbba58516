//! What a burst has taken from the heap comes back, although the objects that it went through live on.

use abi::linux::EPOLLIN;
use vfs::epoll::{Epoll, Event};
use vfs::eventfd::Counter;
use vfs::{Descriptors, File, pipe};

use crate::caller::*;

const BURST: i32 = 5000;
const EVENT: Event = Event { flags: EPOLLIN, padding: 0, data: 0 };

#[track_caller]
fn assert_comes_back(burst: impl FnOnce()) {
    let counts = allocation_counter::measure(|| {
        burst();
        sync::run_deferred();
    });
    let kept = counts.bytes_current;
    assert!(kept < 8 << 10, "{kept} bytes are kept");
}

fn ready_counter(process: &Process) -> Arc<File> {
    File::anonymous(process, "counter", 0, Counter::new(1, false)).unwrap()
}

#[test]
fn an_epoll_forgets_files_that_are_closed() {
    let (process, epoll) = (Process::new(), Epoll::default());
    assert_comes_back(|| {
        let files: Vec<_> = (0..BURST).map(|_| ready_counter(&process)).collect();
        files.iter().zip(0..).for_each(|(file, fd)| epoll.add(&process, Fd(fd), file, EVENT).unwrap());
    });
}

#[test]
fn a_file_forgets_epolls_that_are_closed() {
    let process = Process::new();
    let [reader, _writer] = pipe::pair(&process, 0).unwrap();
    let inner = File::anonymous(&process, "epoll", 0, Epoll::default()).unwrap();
    for file in [&reader, &inner] {
        assert_comes_back(|| {
            let epolls: Vec<_> = (0..BURST).map(|_| Epoll::default()).collect();
            epolls.iter().for_each(|epoll| epoll.add(&process, Fd(0), file, EVENT).unwrap());
        });
    }
}

#[test]
fn a_table_of_descriptors_shrinks() {
    let (process, table) = (Process::new(), Descriptors::default());
    let file = ready_counter(&process);
    assert_comes_back(|| {
        (0..BURST).for_each(|fd| assert_eq!(table.add(file.clone(), 0, false, u64::MAX).unwrap(), Fd(fd)));
        (1..BURST - 1).for_each(|fd| table.close(Fd(fd)).unwrap());
    });
}

#[test]
fn a_pipe_that_has_been_read_keeps_no_list_of_pages() {
    let process = Process::new();
    let [reader, writer] = pipe::pair(&process, 0).unwrap();
    reader.of_kind::<pipe::End>().unwrap().pipe.set_capacity(64 << 20, true).unwrap();
    assert_comes_back(|| {
        (0..BURST).for_each(|_| assert_eq!(process.write(&writer, &[1; 4096]).unwrap(), 4096));
        (0..BURST).for_each(|_| assert_eq!(process.read(&reader, 4096).unwrap().len(), 4096));
    });
}
