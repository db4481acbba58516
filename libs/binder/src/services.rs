//! The service manager, which knows objects by name.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::device::lock;
use crate::{Binder, DeathWatch, Decode, Encode, Error, Interface, Result, aidl};

pub const DESCRIPTOR: &str = "android.os.IServiceManager";

/// The methods of Android 16's interface.
pub mod method {
    pub const GET_SERVICE: u32 = 1;
    pub const GET_SERVICE_2: u32 = 2;
    pub const CHECK_SERVICE: u32 = 3;
    pub const CHECK_SERVICE_2: u32 = 4;
    pub const ADD_SERVICE: u32 = 5;
    pub const LIST_SERVICES: u32 = 6;
    pub const REGISTER_FOR_NOTIFICATIONS: u32 = 7;
    pub const UNREGISTER_FOR_NOTIFICATIONS: u32 = 8;
    pub const IS_DECLARED: u32 = 9;
    pub const GET_DECLARED_INSTANCES: u32 = 10;
    pub const UPDATABLE_VIA_APEX: u32 = 11;
    pub const GET_UPDATABLE_NAMES: u32 = 12;
    pub const GET_CONNECTION_INFO: u32 = 13;
    pub const REGISTER_CLIENT_CALLBACK: u32 = 14;
    pub const TRY_UNREGISTER_SERVICE: u32 = 15;
    pub const GET_SERVICE_DEBUG_INFO: u32 = 16;
}

const DEFAULT_DUMP_PRIORITY: i32 = 1 << 3;
const ALL_DUMP_PRIORITIES: i32 = 0xf;
/// How long a program waits for the manager, which starts at the same time as the first ones.
const MANAGER_PATIENCE: Duration = Duration::from_secs(5);

/// Tries again for as long as the manager is not running or does not have the name.
fn patiently<T>(patience: Duration, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let (start, mut pause) = (Instant::now(), Duration::from_micros(500));
    loop {
        match attempt() {
            Err(Error::DEAD_OBJECT | Error::NAME_NOT_FOUND) if start.elapsed() < patience => std::thread::sleep(pause),
            result => return result,
        }
        pause = (2 * pause).min(Duration::from_millis(50));
    }
}

fn call<T: Decode>(method: u32, arguments: &impl Encode) -> Result<T> {
    let manager = Binder::context_manager()?;
    patiently(MANAGER_PATIENCE, || aidl::call(&manager, DESCRIPTOR, method, arguments))
}

/// The name stays until the process ends. Only the same user, or root, can give it to another object before that. A
/// manager that has been restarted is given the name again.
pub fn add(name: &str, service: &impl Interface) -> Result {
    add_object(name, service.binder())
}

pub fn add_object(name: &str, object: &Binder) -> Result {
    /// For each name, the watch on the manager that has it.
    static WATCHES: Mutex<BTreeMap<String, DeathWatch>> = Mutex::new(BTreeMap::new());

    call::<()>(method::ADD_SERVICE, &(name, object, false, DEFAULT_DUMP_PRIORITY))?;
    let (own_name, object) = (name.to_owned(), object.clone());
    let watch = Binder::context_manager()?.on_death(move || {
        // Handle 0 can name the new manager only when no watch holds the old one, and this thread has let go of it too.
        drop(lock(&WATCHES).remove(&own_name));
        _ = std::thread::Builder::new().spawn(move || patiently(MANAGER_PATIENCE, || add_object(&own_name, &object)));
    })?;
    let _replaced = lock(&WATCHES).insert(name.into(), watch);
    Ok(())
}

pub fn find<T: Interface>(name: &str) -> Result<T> {
    find_object(name).and_then(T::cast)
}

pub fn find_object(name: &str) -> Result<Binder> {
    call::<Option<Binder>>(method::CHECK_SERVICE, &name)?.ok_or(Error::NAME_NOT_FOUND)
}

/// Like [`find`], for a service that may not have started yet.
pub fn wait_for<T: Interface>(name: &str, patience: Duration) -> Result<T> {
    patiently(patience, || find(name))
}

/// In order.
pub fn list() -> Result<Vec<String>> {
    call(method::LIST_SERVICES, &ALL_DUMP_PRIORITIES)
}
