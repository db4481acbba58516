//! The alarm service. Its pool is two threads, one for real-time alarms and one for the others, which share no lock.

use std::io::{ErrorKind, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use quoll_binder::{Error, Result};
use quoll_realtime::alarm::{AlarmService, AlarmSet, AlarmSetProxy, MAX_ALARMS};
use quoll_realtime::{Bell, Mutex, Priority, monotonic_ns, thread_id};

use crate::quota::{self, Share};
use crate::timetable::{Alarm, Timetable};

const MIN_PERIOD_NS: u64 = 100_000;
/// An alarm whose owner has left its socket full is tried again after this.
const RETRY_NS: u64 = 100_000_000;

struct Delivery {
    socket: Arc<UnixStream>,
    period_ns: u64,
}

#[derive(Default)]
struct State {
    table: Timetable<Delivery>,
    /// The thread that delivers, and its priority.
    worker: Option<(i32, Priority)>,
}

impl State {
    fn set_worker(&mut self, priority: Priority) {
        if let Some((thread, old)) = &mut self.worker
            && *old != priority
            && priority.give_to(*thread).is_ok()
        {
            *old = priority;
        }
    }
}

#[derive(Default)]
struct Class {
    state: Mutex<State>,
    bell: Bell,
}

impl Class {
    /// It waits at the highest priority of any alarm, because that one's time may come at any moment.
    fn deliver_for_ever(&self) {
        self.state.lock().worker = Some((thread_id(), Priority::current()));
        loop {
            let mut state = self.state.lock();
            let (first, now_ns) = (state.table.first().map(|alarm| (alarm.name, alarm.due_ns)), monotonic_ns());
            let Some(mut alarm) = first.filter(|first| first.1 <= now_ns).and_then(|first| state.table.remove(first.0))
            else {
                state.table.highest_priority().into_iter().for_each(|priority| state.set_worker(priority));
                self.bell.wait(state, first.map(|first| first.1));
                continue;
            };
            // A more urgent alarm that comes meanwhile must not wait behind the threads in between.
            let priority = state.table.highest_priority().unwrap_or_default().max(alarm.priority);
            state.set_worker(priority);
            let sent = (&*alarm.payload.socket).write(&alarm.name.1.to_ne_bytes());
            alarm.due_ns = match (sent.map_err(|error| error.kind()), alarm.payload.period_ns) {
                (Err(ErrorKind::WouldBlock), 0) => now_ns + RETRY_NS,
                (Ok(_) | Err(ErrorKind::WouldBlock), period_ns @ 1..) => {
                    now_ns + period_ns - (now_ns - alarm.due_ns) % period_ns
                }
                _ => continue,
            };
            state.table.add(alarm);
        }
    }
}

pub struct Service {
    classes: Arc<[Class; 2]>,
    clients: AtomicU64,
}

impl Service {
    pub fn start() -> Result<Self> {
        let classes = Arc::<[Class; 2]>::default();
        for (index, classes) in [classes.clone(), classes.clone()].into_iter().enumerate() {
            thread::Builder::new().spawn(move || classes[index].deliver_for_ever())?;
        }
        Ok(Self { classes, clients: AtomicU64::new(0) })
    }
}

impl AlarmService for Service {
    fn open(&self) -> Result<(AlarmSetProxy, OwnedFd)> {
        let (share, (near, far)) = (Share::take()?, UnixStream::pair()?);
        near.set_nonblocking(true)?;
        let (classes, id) = (self.classes.clone(), self.clients.fetch_add(1, Relaxed));
        let client = Client { classes, id, socket: near.into(), used: Mutex::default(), _share: share };
        Ok((AlarmSetProxy::serve(client), far.into()))
    }
}

struct Client {
    classes: Arc<[Class; 2]>,
    id: u64,
    socket: Arc<UnixStream>,
    /// Which classes it has had alarms in. It keeps away from the other's lock.
    used: Mutex<[bool; 2]>,
    _share: Share,
}

impl Client {
    fn classes(&self, used: [bool; 2]) -> impl Iterator<Item = &Class> {
        self.classes.iter().zip(used).filter(|(_, used)| *used).map(|(class, _)| class)
    }

    fn remove(&self, used: [bool; 2], id: u32) -> bool {
        self.classes(used).any(|class| class.state.lock().table.remove((self.id, id)).is_some())
    }
}

impl AlarmSet for Client {
    fn set(&self, thread: i32, id: u32, due_ns: u64, period_ns: u64) -> Result {
        if (1..MIN_PERIOD_NS).contains(&period_ns) || due_ns.max(period_ns) > i64::MAX as u64 / 2 {
            return Err(Error::BAD_VALUE);
        }
        let (priority, mut used) = (Priority::of_callers_thread(thread)?, self.used.lock());
        self.remove(*used, id);
        let index = usize::from(priority.is_real_time());
        used[index] = true;
        let mut state = self.classes[index].state.lock();
        if state.table.count_of(self.id) >= MAX_ALARMS {
            return Err(quota::exceeded());
        }
        let payload = Delivery { socket: self.socket.clone(), period_ns };
        state.table.add(Alarm { name: (self.id, id), due_ns, priority, payload });
        let needed = priority.max(state.worker.unwrap_or_default().1);
        state.set_worker(needed);
        let is_first = state.table.first().is_some_and(|first| first.name == (self.id, id));
        drop(state);
        if is_first {
            self.classes[index].bell.ring();
        }
        Ok(())
    }

    fn cancel(&self, id: u32) -> Result<bool> {
        Ok(self.remove(*self.used.lock(), id))
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        for class in self.classes(*self.used.lock()) {
            let remove_one = || {
                let table = &mut class.state.lock().table;
                table.remove(table.any_of(self.id)?)
            };
            while remove_one().is_some() {}
        }
    }
}
