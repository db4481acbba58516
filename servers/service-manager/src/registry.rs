//! The names, and those who want to hear when one is given.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use quoll_binder::aidl::{self, Exception};
use quoll_binder::{Binder, Caller, DeathWatch, caller};

/// How many names one user may have, and how many listeners.
const MAX_PER_USER: usize = 512;
const MAX_NAME_BYTES: usize = 127;
/// Users from this one on are apps.
const FIRST_APP_USER: u32 = 10_000;
/// Names with this beginning are the system's, and no app may take one.
const SYSTEM_PREFIX: &str = "quoll.";

const CALLBACK_DESCRIPTOR: &str = "android.os.IServiceCallback";
const ON_REGISTRATION: u32 = 1;

type Result<T = ()> = std::result::Result<T, (Exception, &'static str)>;

static REGISTRY: Mutex<Registry> = Mutex::new(Registry { services: BTreeMap::new(), listeners: Vec::new() });

pub fn lock() -> MutexGuard<'static, Registry> {
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An object that is forgotten when its process ends.
struct Held {
    object: Binder,
    from: Caller,
    _watch: DeathWatch,
}

impl Held {
    fn new(object: Binder) -> Result<Self> {
        let dead = object.clone();
        let watch = object.on_death(move || {
            let mut registry = lock();
            registry.services.retain(|_, (service, _)| service.object != dead);
            registry.listeners.retain(|(_, listener)| listener.object != dead);
        });
        let watch = watch.map_err(|_| (Exception::IllegalState, "the object's process has ended"))?;
        Ok(Self { object, from: caller(), _watch: watch })
    }
}

pub struct Registry {
    /// Each with its dump priority.
    services: BTreeMap<String, (Held, i32)>,
    listeners: Vec<(String, Held)>,
}

fn check_name(name: &str) -> Result {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-./".contains(&byte);
    let is_valid = (1..=MAX_NAME_BYTES).contains(&name.len()) && name.bytes().all(is_allowed);
    is_valid.then_some(()).ok_or((Exception::IllegalArgument, "a name has 1 to 127 letters, digits and _-./"))
}

fn check_quota<'a>(held: impl Iterator<Item = &'a Held>) -> Result {
    let has_room = held.filter(|held| held.from.uid == caller().uid).count() < MAX_PER_USER;
    has_room.then_some(()).ok_or((Exception::IllegalState, "the user has registered too many objects"))
}

/// A listener whose buffer is full misses it.
fn notify(listener: &Binder, name: &str, service: &Binder) {
    _ = listener.send(ON_REGISTRATION, |data| {
        aidl::write_token(data, CALLBACK_DESCRIPTOR);
        data.write(&(name, service));
    });
}

impl Registry {
    pub fn find(&self, name: &str) -> Option<Binder> {
        self.services.get(name).map(|(service, _)| service.object.clone())
    }

    pub fn names(&self, dump_priorities: i32) -> Vec<String> {
        self.services
            .iter()
            .filter(|(_, (_, priority))| priority & dump_priorities != 0)
            .map(|(name, _)| name.clone())
            .collect()
    }

    pub fn processes(&self) -> impl Iterator<Item = (String, i32)> {
        self.services.iter().map(|(name, (service, _))| (name.clone(), service.from.pid))
    }

    pub fn add(&mut self, name: String, object: Binder, dump_priority: i32) -> Result {
        check_name(&name)?;
        let user = caller().uid;
        if user >= FIRST_APP_USER && name.starts_with(SYSTEM_PREFIX) {
            return Err((Exception::Security, "the name is reserved for the system"));
        }
        match self.services.get(&name) {
            Some((old, _)) if user != 0 && user != old.from.uid => {
                return Err((Exception::Security, "the name is another user's"));
            }
            Some(_) => {}
            None => check_quota(self.services.values().map(|(service, _)| service))?,
        }
        let service = Held::new(object)?;
        for (_, listener) in self.listeners.iter().filter(|(wanted, _)| *wanted == name) {
            notify(&listener.object, &name, &service.object);
        }
        self.services.insert(name, (service, dump_priority));
        Ok(())
    }

    /// As on Android, only the process that added it may, and only while no third process holds the object.
    pub fn remove(&mut self, name: &str, object: &Binder) -> Result {
        let service = self.services.get(name).filter(|(service, _)| service.object == *object);
        let (service, _) = service.ok_or((Exception::IllegalState, "the name is not that object's"))?;
        if service.from.pid != caller().pid {
            return Err((Exception::UnsupportedOperation, "another process added the service"));
        }
        if object.holders().is_ok_and(|holders| holders > 1) {
            return Err((Exception::IllegalState, "the service has clients"));
        }
        self.services.remove(name);
        Ok(())
    }

    pub fn listen(&mut self, name: String, listener: Binder) -> Result {
        check_name(&name)?;
        check_quota(self.listeners.iter().map(|(_, listener)| listener))?;
        self.find(&name).inspect(|service| notify(&listener, &name, service));
        self.listeners.push((name, Held::new(listener)?));
        Ok(())
    }

    pub fn stop_listening(&mut self, name: &str, listener: &Binder) -> Result {
        let before = self.listeners.len();
        self.listeners.retain(|(wanted, known)| wanted != name || known.object != *listener);
        (self.listeners.len() < before).then_some(()).ok_or((Exception::IllegalState, "there is no such listener"))
    }
}
