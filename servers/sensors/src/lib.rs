//! The sensor service. It only signs listeners up: their samples go through lanes, which never wait for it.

mod fusion;
mod lane;

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use lane::{Lane, Outlet};
use quoll_app::sensors::{SERVICE, Sensor, SensorProxy, SensorService};
use quoll_binder::{Binder, Error, Parcel, Reader, Result, caller, services};
use quoll_realtime::Priority;

/// For all but root.
const MAX_LISTENERS_PER_USER: usize = 32;

#[derive(Default)]
struct Registry {
    lanes: BTreeMap<(Sensor, Priority), Lane>,
    /// Each of a user's subscriptions holds a count on this.
    users: BTreeMap<u32, Arc<()>>,
}

/// Binder drops it, and so closes the pipe, when its last holder has let go or died.
struct Subscription {
    _outlet: Arc<Outlet>,
    _user: Arc<()>,
}

impl quoll_binder::Service for Subscription {
    fn descriptor(&self) -> &str {
        "quoll.SensorSubscription"
    }

    fn on_call(&self, _: u32, _: &mut Reader<'_>, _: &mut Parcel<'_>) -> Result {
        Err(Error::UNKNOWN_TRANSACTION)
    }
}

struct Service(Mutex<Registry>);

impl SensorService for Service {
    fn listen(&self, sensor: u16, thread: i32) -> Result<(File, Binder)> {
        let sensor = Sensor::from_number(sensor).ok_or(Error::BAD_VALUE)?;
        let priority = Priority::of_callers_thread(thread)?;
        let mut registry = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let user = registry.users.entry(caller().uid).or_default();
        if caller().uid != 0 && Arc::strong_count(user) > MAX_LISTENERS_PER_USER {
            return Err(Error::of_errno(nix::libc::EMFILE));
        }
        let (_user, (pipe, outlet)) = (user.clone(), Outlet::new()?);
        if !registry.lanes.get(&(sensor, priority)).is_some_and(|lane| lane.join(&outlet)) {
            registry.lanes.insert((sensor, priority), Lane::start(sensor, priority, &outlet)?);
        }
        Ok((pipe, Binder::new(Subscription { _outlet: outlet, _user })))
    }
}

pub fn run() -> io::Result<()> {
    services::add(SERVICE, &SensorProxy::serve(Service(Mutex::default())))?;
    Err(quoll_binder::join_thread_pool(0).into())
}
