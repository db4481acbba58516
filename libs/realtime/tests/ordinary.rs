//! What can be seen with no right to real-time priorities. The system tests have the rest.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use quoll_realtime::intent::{Delivery, Filter, Intent, Local};
use quoll_realtime::shared::Shared;
use quoll_realtime::{Looper, Priority, Refused};

#[global_allocator]
static ALLOCATOR: quoll_realtime::Allocator = quoll_realtime::Allocator;

#[test]
fn blocks_of_every_size_have_one_owner_wherever_they_are_freed() {
    let (sender, blocks) = mpsc::sync_channel::<Vec<u8>>(64);
    for owner in 1..=4 {
        let sender = sender.clone();
        thread::spawn(move || (1..20_000).step_by(7).for_each(|bytes| sender.send(vec![owner; bytes]).unwrap()));
    }
    drop(sender);
    let is_whole =
        |block: &Vec<u8>| block.as_ptr().addr().is_multiple_of(16) && block.iter().all(|&byte| byte == block[0]);
    assert_eq!(blocks.iter().filter(is_whole).count(), 4 * 2857);
}

#[test]
fn a_full_queue_says_so_and_keeps_room_for_real_time_messages() {
    let looper = Looper::new(4);
    let handler = looper.handler();
    assert_eq!([1, 2, 3, 4].map(|number| handler.send(number)), [Ok(()), Ok(()), Ok(()), Err(Refused::Full(4))]);
    assert_eq!([5, 6].map(|number| handler.forward(Priority::new(1), number)), [Ok(()), Err(Refused::Full(6))]);
    handler.close();
    assert_eq!(handler.send(7), Err(Refused::Closed(7)));
    let mut handled = Vec::new();
    looper.run(|number| handled.push(number));
    assert_eq!(handled, [5, 1, 2, 3]);
}

#[test]
fn a_delayed_message_is_not_early() {
    let (looper, start) = (Looper::new(4), Instant::now());
    let handler = looper.handler();
    handler.send_after(Duration::from_millis(30), "late").unwrap();
    handler.send("now").unwrap();
    let mut handled = Vec::new();
    looper.run(|message| {
        handled.push(message);
        (message == "late").then(|| handler.close());
    });
    assert_eq!((handled, start.elapsed() >= Duration::from_millis(30)), (vec!["now", "late"], true));
}

#[test]
fn filters_choose_the_receivers() {
    let (local, (sender, received)) = (Local::default(), mpsc::channel());
    let filter = Filter { actions: vec!["a".into(), "b".into()], categories: vec!["x".into()] };
    let registration = local.register(filter, move |intent| sender.send(intent.data[0]).unwrap()).unwrap();
    let of_category = |category: &str, data| Intent { categories: vec![category.into()], ..Intent::new("b", [data]) };
    assert_eq!(local.send_now(Intent::new("a", [1])), 1);
    assert_eq!(received.try_recv(), Ok(1));
    let sent =
        [Intent::new("c", [2]), of_category("y", 3), of_category("x", 4)].map(|intent| local.send(intent).reached);
    assert_eq!((sent, received.recv()), ([0, 0, 1], Ok(4)));
    drop(registration);
    assert_eq!(local.send(Intent::new("a", [5])), Delivery::default());
}

#[test]
fn both_sides_count_in_a_shared_file() {
    let file = tempfile::tempfile().unwrap();
    let add = |value: &mut [u32; 5]| *value = value.map(|count| count + 1);
    thread::scope(|scope| {
        for real_time in [true, true, false, false] {
            let shared = Shared::open(&file).unwrap();
            let update =
                move |_| if real_time { shared.real_time().update(add) } else { shared.ordinary().update(add) };
            scope.spawn(move || (0..2000).try_for_each(update).unwrap());
        }
    });
    assert_eq!(Shared::<[u32; 5]>::open(&file).unwrap().ordinary().get().unwrap(), [8000; 5]);
    assert!(Shared::<u8>::open(&file).is_err());
}

#[test]
fn a_value_that_was_left_half_changed_is_reported_until_it_is_set() {
    let shared = Shared::<u64>::open(&tempfile::tempfile().unwrap()).unwrap();
    assert!(thread::scope(|scope| scope.spawn(|| shared.real_time().update(|_| panic!("gone"))).join()).is_err());
    assert!(shared.real_time().get().is_err() && shared.ordinary().get().is_err());
    shared.real_time().set(&7);
    assert_eq!(shared.ordinary().get().unwrap(), 7);
}
