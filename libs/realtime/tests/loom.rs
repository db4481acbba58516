//! Model-checks the shared state's own source, with loom's atomics.

#[allow(dead_code)]
#[path = "../src/shared/copies.rs"]
mod copies;

mod atomics {
    pub use loom::sync::atomic::{AtomicU64, fence};
}

use std::sync::Arc;

use copies::Copies;
use loom::thread;

/// A value is two words that are always equal.
fn memory() -> Arc<[atomics::AtomicU64; 5]> {
    Arc::new(std::array::from_fn(|_| atomics::AtomicU64::new(0)))
}

fn add(value: &mut [u8], amount: u8) {
    assert_eq!(value[0], value[8], "the value is torn");
    (value[0], value[8]) = (value[0] + amount, value[8] + amount);
}

/// Returns the amount if it was added.
fn try_ordinary(copies: &Copies<'_>, amount: u8) -> u8 {
    let mut value = [0; 16];
    let Some(version) = copies.read(&mut value) else { return 0 };
    add(&mut value, amount);
    if copies.commit(version, &value) { amount } else { 0 }
}

fn read(copies: &Copies<'_>) -> Option<u8> {
    let mut value = [0; 16];
    copies.read(&mut value).map(|_| add(&mut value, 0)).map(|()| value[0])
}

#[test]
fn no_update_of_either_side_is_lost() {
    loom::model(|| {
        let (memory, other) = {
            let memory = memory();
            (memory.clone(), memory)
        };
        let ordinary = thread::spawn(move || [10, 20].map(|amount| try_ordinary(&Copies(&*other), amount)));
        Copies(&*memory).change_in_place(&mut [0; 16], |value| add(value, 1));
        let added: u8 = ordinary.join().unwrap().iter().sum();
        assert_eq!(read(&Copies(&*memory)), Some(1 + added));
    });
}

fn read_beside(write: fn(&Copies<'_>), whole: &'static [u8]) {
    loom::model(move || {
        let memory = memory();
        let other = memory.clone();
        let writer = thread::spawn(move || write(&Copies(&*other)));
        assert!(read(&Copies(&*memory)).is_none_or(|value| whole.contains(&value)));
        writer.join().unwrap();
    });
}

#[test]
fn a_reader_sees_nothing_torn_when_its_copy_is_used_again() {
    read_beside(|copies| assert_eq!([10, 20].map(|amount| try_ordinary(copies, amount)), [10, 20]), &[0, 10, 30]);
}

#[test]
fn a_reader_sees_nothing_torn_by_a_writer_in_place() {
    let write = |copies: &Copies<'_>| {
        copies.change_in_place(&mut [0; 16], |value| add(value, 1));
        try_ordinary(copies, 10);
    };
    read_beside(write, &[0, 1, 11]);
}
