use abi::linux::{EPOLLET, EPOLLIN, EPOLLONESHOT};
use vfs::epoll::{Epoll, Event};
use vfs::{File, pipe};

use crate::caller::*;

fn event(flags: u32, data: u64) -> Event {
    Event { flags: EPOLLIN | flags, padding: 0, data }
}

fn ready(process: &Process, epoll: &Epoll) -> Vec<u64> {
    let mut found = Vec::new();
    let note = |_, event: &Event| {
        found.push(event.data);
        Ok(())
    };
    epoll.collect(process, 10, note).unwrap();
    found.sort();
    found
}

#[test]
fn levels_repeat_edges_come_with_each_write_and_one_shots_once() {
    let (process, epoll) = (Process::new(), Epoll::default());
    let [reader, writer] = pipe::pair(&process, 0).unwrap();
    for (flags, number) in [0, EPOLLET, EPOLLONESHOT].into_iter().zip(0..) {
        epoll.add(&process, Fd(number), &reader, event(flags, number as u64)).unwrap();
    }
    assert_eq!(ready(&process, &epoll), [0; 0]);
    process.write(&writer, b"a").unwrap();
    assert_eq!(ready(&process, &epoll), [0, 1, 2]);
    assert_eq!(ready(&process, &epoll), [0]);
    process.write(&writer, b"b").unwrap();
    assert_eq!(ready(&process, &epoll), [0, 1]);
    reader.release();
    assert_eq!(ready(&process, &epoll), [0; 0]);
}

#[test]
fn lists_cannot_watch_one_another_in_a_ring() {
    let process = Process::new();
    let lists = [(); 3].map(|()| File::anonymous(&process, "epoll", 0, Epoll::default()).unwrap());
    let nest = |(outer, inner): (usize, usize)| {
        outcome(lists[outer].of_kind::<Epoll>().unwrap().add(&process, Fd(0), &lists[inner], event(0, 0)))
    };
    assert_eq!([(0, 1), (1, 2), (2, 0), (0, 1)].map(nest), [0, 0, ELOOP, EEXIST]);
}
