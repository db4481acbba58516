use quoll_broker::books::{HandleTable, OneWay, Queue, References, Strength};
use quoll_protocol::binder::notice::{ACQUIRE, DECREFS, INCREFS, RELEASE};

#[test]
fn a_handle_has_the_lowest_free_number_and_only_the_manager_has_zero() {
    let mut table = HandleTable::default();
    assert_eq!([10, 20, 30].map(|node| table.insert(node, false, node)), [1, 2, 3]);
    assert_eq!([40, 50].map(|node| table.insert(node, true, node)), [0, 4]);
    assert_eq!([2, 0, 2].map(|number| table.remove(number)), [Some(20), Some(40), None]);
    assert_eq!([60, 70].map(|node| table.insert(node, false, node)), [2, 5]);
    assert_eq!([20, 60].map(|node| table.number_of(node)), [None, Some(2)]);
}

#[test]
fn work_comes_by_priority_and_keeps_its_age_when_it_is_raised() {
    let mut queue = Queue::default();
    let arrivals = [(0, 'a'), (0, 'b'), (50, 'c'), (90, 'd')].map(|(priority, work)| queue.push(priority, work));
    assert!(queue.move_to(arrivals[1], 0, 50));
    assert_eq!(queue.top_priority(), 90);
    assert_eq!(std::iter::from_fn(|| queue.pop()).collect::<String>(), "dbca");
    assert!(!queue.move_to(arrivals[0], 0, 50));
}

fn news(references: &mut References) -> Vec<u32> {
    let mut told = Vec::new();
    references.report(|notice| told.push(notice));
    told
}

#[test]
fn an_owner_is_not_told_to_let_go_of_what_it_has_yet_to_confirm() {
    let mut references = References::default();
    references.hold(Strength::Strong);
    assert_eq!(news(&mut references), [INCREFS, ACQUIRE]);
    assert!(references.release(Strength::Strong));
    assert!(!references.has_news());
    references.confirm(Strength::Strong);
    assert_eq!(news(&mut references), [RELEASE]);
    references.confirm(Strength::Weak);
    assert_eq!(news(&mut references), [DECREFS]);
    assert!(references.is_unused());
}

#[test]
fn one_way_calls_fill_half_and_their_flooder_is_named_once() {
    let mut one_way = OneWay::default();
    let added = [100; 6].map(|size| one_way.add(7, size, 1000));
    assert_eq!(added, [Some(false), Some(false), Some(false), Some(false), Some(true), None]);
    one_way.remove(7, 100);
    assert_eq!(one_way.add(8, 100, 1000), Some(false));
}
