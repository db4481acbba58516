//! Calls that go well.

use std::fs::File;
use std::io::Read;
use std::os::fd::{AsRawFd, OwnedFd};

use quoll_binder::{Binder, Error, Interface, services};

use crate::host::{Child, become_user, until};
use crate::service::{self, Probe, Sample};

pub fn carry_values_and_errors() {
    let (_service, probe) = service::start(2);
    for name in [None, Some(String::new()), Some("grüße 𝄞".into())] {
        let sample = Sample { name, values: vec![0.5, f64::MAX], serial: i64::MIN + 1 };
        assert_eq!(probe.echo(sample.clone()), Ok(sample));
    }
    assert_eq!(probe.fail(-77), Err(Error::of_status(-77)));
    assert_eq!(probe.binder().call::<()>(99, &()), Err(Error::UNKNOWN_TRANSACTION));
    assert_eq!(probe.binder().call::<()>(1, &()), Err(Error::NOT_ENOUGH_DATA));
    // Bytes that look like a handle are not one.
    assert_eq!(probe.binder().call::<()>(10, &((0x7368_2a85, 0, 1u64, 0u64), 0)), Err(Error::BAD_TYPE));
    assert_eq!(probe.binder().ping(), Ok(()));
}

pub fn carry_large_payloads() {
    let (_service, probe) = service::start(2);
    // With the last two, the reply no longer fits beside the call.
    for size in (0..70).chain([1023, 1025, 70_000, 500_000, 600_000, 1_000_000]) {
        let bytes: Vec<u8> = (0..size).map(|at| (at % 251) as u8).collect();
        assert!(probe.reverse(bytes.clone()).unwrap().iter().eq(bytes.iter().rev()), "{size}");
    }
    assert_eq!(probe.reverse(vec![0; 2 << 20]), Err(Error::FAILED_TRANSACTION));
}

pub fn name_their_caller() {
    let (service, probe) = service::start(2);
    assert_eq!(probe.who(), Ok((std::process::id() as i32, 0)));
    let child = Child::fork(|| {
        assert_eq!(probe.who(), Err(Error::DEAD_OBJECT));
        let probe = service::warm(service::find(service.0));
        become_user(1234);
        (0..5).for_each(|_| assert_eq!(probe.who(), Ok((std::process::id() as i32, 1234))));
    });
    child.succeeds();
}

pub fn carry_objects_and_files() {
    let (_service, probe) = service::start(2);
    let made = service::warm(probe.make().unwrap());
    assert_eq!((made.count(), probe.population()), (Ok(1), Ok(2)));
    drop(made);
    until(|| probe.population() == Ok(1));

    let (mut reader, writer) = std::io::pipe().unwrap();
    probe.write_to(File::from(OwnedFd::from(writer)), "through".into()).unwrap();
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    assert_eq!(text, "through");
}

/// This process has no pool.
pub fn come_back_to_the_waiting_thread() {
    let ((_first, first), (_second, second), own) = (service::start(1), service::start(1), service::local());
    first.befriend(second.clone()).and(second.befriend(own.clone())).and(own.befriend(first.clone())).unwrap();
    (0..20).for_each(|hops| assert_eq!(first.relay(hops), Ok(hops)));
}

pub fn one_way_keep_their_order() {
    let (_service, probe) = service::start(4);
    (0..300).for_each(|number| probe.post(number).unwrap());
    until(|| probe.notes().unwrap().len() == 300);
    assert!(probe.notes().unwrap().into_iter().eq(0..300));
}

/// There are more objects than a thread has links.
pub fn reach_many_objects_from_many_threads() {
    let (_service, probe) = service::start(3);
    let objects: Vec<_> = (0..11).map(|_| probe.make().unwrap()).collect();
    let work = || objects.iter().cycle().take(22).for_each(|object| (0..4).for_each(|_| _ = object.count().unwrap()));
    std::thread::scope(|scope| (0..5).for_each(|_| _ = scope.spawn(work)));
    objects.iter().for_each(|object| assert_eq!(object.count(), Ok(5 * 2 * 4 + 1)));
}

pub fn can_be_served_from_an_event_loop() {
    let (_service, probe) = service::start_with(|| {
        let fd = quoll_binder::poll_descriptor().unwrap().as_raw_fd();
        // SAFETY: there is one entry.
        while unsafe { libc::poll(&mut libc::pollfd { fd, events: libc::POLLIN, revents: 0 }, 1, -1) } == 1 {
            quoll_binder::serve_pending().unwrap();
        }
    });
    (1..5).for_each(|count| assert_eq!((probe.post(count), probe.count()), (Ok(()), Ok(count))));
    until(|| probe.notes() == Ok(vec![1, 2, 3, 4]));
}

pub fn names_have_owners() {
    let (service, _probe) = service::start(1);
    let (name, own) = (service::name_of(service.0), service::local());
    assert!(services::list().unwrap().contains(&name));
    assert_eq!(services::add("two words", &own), Err(Error::BAD_VALUE));
    assert_eq!(service::ProbeProxy::cast(Binder::context_manager().unwrap()), Err(Error::BAD_TYPE));
    let app = Child::fork(|| {
        become_user(10_001);
        assert_eq!(services::add(&name, &own), Err(Error::PERMISSION_DENIED));
        assert_eq!(services::add("quoll.anything", &own), Err(Error::PERMISSION_DENIED));
        assert_eq!(services::add("app.own", &own), Ok(()));
        assert_eq!(services::find("app.own"), Ok(own.clone()));
    });
    app.succeeds();
    drop(service);
    until(|| services::find_object(&name) == Err(Error::NAME_NOT_FOUND));
}

pub fn plain_ones_are_direct() {
    let (_service, probe) = service::start(2);
    assert_eq!(probe.is_direct(), Ok(true));
    probe.make().unwrap();
    assert_eq!(probe.is_direct(), Ok(true));
    crate::host::set_priority(10);
    assert_eq!(probe.is_direct(), Ok(false));
    crate::host::set_priority(0);
    assert_eq!(probe.is_direct(), Ok(true));
}
