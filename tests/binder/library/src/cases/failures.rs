//! Signals, deaths and silence.

use std::os::fd::AsRawFd;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use quoll_binder::{Error, Interface};

use crate::host::{self, Child, until};
use crate::service::{self, Probe};

pub fn signals_lose_and_repeat_nothing() {
    let (service, probe) = service::start(2);
    host::tolerate_disturbance();
    let client = std::process::id() as i32;
    let _disturber = Child::fork(|| {
        host::set_priority(1);
        let threads: Vec<_> = host::threads_of(service.0).into_iter().map(|thread| (service.0, thread)).collect();
        for (round, &(pid, thread)) in
            threads.iter().flat_map(|other| [*other, (client, client)]).collect::<Vec<_>>().iter().cycle().enumerate()
        {
            std::thread::sleep(Duration::from_micros(300 + round as u64 % 97));
            host::disturb(pid, thread);
        }
    });
    let start = Instant::now();
    for count in (1..).take_while(|&count| count < 300 || start.elapsed() < Duration::from_secs(2)) {
        assert_eq!(probe.count(), Ok(count));
    }
}

pub fn a_dying_service_fails_its_calls() {
    let (service, probe) = service::start(1);
    let waiter = |path: &'static str| {
        Child::fork(|| {
            let probe = service::warm(service::find(service.0));
            std::fs::write(path, "").unwrap();
            until(|| std::fs::exists("/tmp/dying-go").unwrap());
            assert_eq!(probe.hang_until("/tmp/dying".into()), Err(Error::DEAD_OBJECT));
            assert_eq!(probe.count(), Err(Error::DEAD_OBJECT));
        })
    };
    // One is being served, and the other waits for its turn.
    let waiters =
        ["/tmp/dying-1", "/tmp/dying-2"].map(|path| (waiter(path), until(|| std::fs::exists(path).unwrap())).0);
    std::fs::write("/tmp/dying-go", "").unwrap();
    until(|| std::fs::exists("/tmp/dying.awaited").unwrap());
    let (other, other_probe) = service::start(1);

    quoll_binder::start_thread_pool(1).unwrap();
    let (sender, deaths) = mpsc::channel();
    let (withdrawn, kept) = (sender.clone(), sender);
    drop(probe.binder().on_death(move || withdrawn.send("withdrawn").unwrap()));
    let _watch = probe.binder().on_death(move || kept.send("kept").unwrap()).unwrap();
    drop(service);
    waiters.into_iter().for_each(Child::succeeds);
    assert_eq!(deaths.iter().collect::<Vec<_>>(), ["kept"]);
    assert_eq!(other_probe.exit(), Err(Error::DEAD_OBJECT));
    other.succeeds();
}

pub fn a_silent_call_delays_no_other() {
    let (service, probe) = service::start(4);
    let waiter = Child::fork(|| {
        host::tolerate_disturbance();
        let probe = service::warm(service::find(service.0));
        assert_eq!(probe.hang_until("/tmp/silent".into()), Ok(()));
        assert_eq!(probe.is_hanging(), Ok(false));
    });
    until(|| probe.is_hanging() == Ok(true));
    host::disturb(waiter.0, waiter.0);
    (1..50).for_each(|count| assert_eq!(probe.count(), Ok(count)));
    std::fs::write("/tmp/silent", "").unwrap();
    waiter.succeeds();
}

pub fn killed_clients_harm_nobody() {
    let (service, probe) = service::start(4);
    let waiter = Child::fork(|| {
        let own = service::warm(service::find(service.0).make().unwrap());
        _ = own.hang_until("/tmp/killed".into());
    });
    until(|| std::fs::exists("/tmp/killed.awaited").unwrap());
    drop(waiter);
    // The object that only the dead client held lives until its method returns.
    assert_eq!(probe.population(), Ok(2));
    std::fs::write("/tmp/killed", "").unwrap();
    until(|| probe.population() == Ok(1));
    (0..10).for_each(|round| kill_a_busy_client(service.0, &probe, round));
    assert_eq!(probe.reverse(vec![1, 2]), Ok(vec![2, 1]));
}

fn kill_a_busy_client(service: i32, probe: &impl Probe, round: u32) {
    probe.post(0).unwrap();
    let before = probe.count().unwrap();
    let _client = Child::fork(|| {
        let probe = service::find(service);
        while probe.count().is_ok() {}
    });
    let mut own = 0;
    until(|| {
        own += 1;
        probe.count().unwrap() > before + own + 3 + round
    });
}

pub fn connections_leave_nothing_behind() {
    let (service, probe) = service::start(1);
    let free_after = |rounds| {
        (0..rounds).for_each(|round| kill_a_busy_client(service.0, &probe, round));
        host::free_kib()
    };
    let (before, after) = (free_after(5), free_after(40));
    // A connection takes at least a page.
    assert!(before - after < 40 * 4 / 2, "{before} KiB were free, and then {after}");
}

pub fn an_ungranted_handle_reaches_nothing() {
    const CONNECT: u32 = 0xc018_6241;
    let (_service, _probe) = service::start(1);
    let device = std::fs::File::open("/dev/binder").unwrap();
    for handle in [0, 1, 2, u32::MAX] {
        // SAFETY: the argument has the request's size.
        assert_eq!(unsafe { libc::ioctl(device.as_raw_fd(), CONNECT as _, [handle, 7, 0, 0, 0, 0].as_mut_ptr()) }, -1);
        assert_eq!(std::io::Error::last_os_error().raw_os_error(), Some(libc::EINVAL));
    }
}
