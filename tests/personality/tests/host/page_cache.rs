use std::sync::mpsc::{Receiver, Sender, channel};

use mm::{PageRead, PageSource, Pages, ReadAt};
use proptest::prelude::*;
use sync::{Pending, Sleep, Waiter};

use crate::caller::*;

proptest! {
    #[test]
    fn pages_behave_like_a_vector(steps in prop::collection::vec((0..3, 0..20_000usize, 1..=4096usize), 0..30)) {
        static ORIGINAL: [u8; 6000] = [9; 6000];
        let (pages, mut model) = (Pages::of_original(&ORIGINAL), ORIGINAL.to_vec());
        for ((kind, at, count), fill) in steps.into_iter().zip(10..) {
            if kind == 0 {
                pages.set_size(at as u64);
                model.resize(at, 0);
            } else if kind == 1 {
                pages.punch_hole(at as u64..(at + 2 * count) as u64).unwrap();
                model.iter_mut().skip(at).take(2 * count).for_each(|byte| *byte = 0);
            } else {
                with_buffer(&vec![fill; count], |buffer| pages.write(&mut (at as u64), buffer)).unwrap();
                model.resize(model.len().max(at + count), 0);
                model[at..at + count].fill(fill);
            }
        }
        let mut all = vec![0xff; 30_000];
        let count = pages.read_at(0, &mut all);
        prop_assert_eq!(&all[..count], model);
    }
}

/// It leaves its reads to the test.
struct Device(Sender<PageRead>);

impl PageSource for Device {
    fn read(&self, request: PageRead) {
        self.0.send(request).unwrap();
    }
}

fn cached_page() -> (Arc<Pages>, Receiver<PageRead>) {
    let (device, requests) = channel();
    (Pages::cached_from(Box::new(Device(device)), PAGE_BYTES), requests)
}

#[test]
fn a_read_goes_on_when_its_waiter_is_interrupted() {
    let (pages, requests) = cached_page();
    Waiter::current().post(Pending::INTERRUPTED);
    (0..2).for_each(|_| assert!(pages.load(0, Sleep::Interruptible).is_err_and(Error::is_restart)));
    Waiter::current().reset();
    let [request] = &mut requests.try_iter().map(Some).collect::<Vec<_>>()[..] else { panic!("not one read") };
    request.take().inspect(|request| request.pieces(0..4).for_each(|piece| _ = piece.write(b"read"))).unwrap().finish();
    assert_eq!(with_buffer(&[0; 4], |buffer| pages.read(&mut 0, buffer)).unwrap(), b"read");
}

#[test]
fn a_read_that_fails_is_reported_and_tried_again() {
    let (pages, requests) = cached_page();
    let device = std::thread::spawn(move || {
        drop(requests.recv());
        requests.recv().unwrap().finish();
    });
    assert_eq!([(); 2].map(|()| outcome(pages.load(0, Sleep::Killable))), [EIO, 0]);
    device.join().unwrap();
}
