//! The service manager: Android 16's `IServiceManager`, at handle 0. It never waits for another process.

mod registry;

use std::io;

use quoll_binder::aidl::{self, Exception};
use quoll_binder::services::{DESCRIPTOR, method};
use quoll_binder::{Binder, Encode, Error, Parcel, Reader, Result, Service};

struct Manager;

/// AIDL's union `Service`, which here is always a `ServiceWithMetadata` that is not lazy.
struct Found(Option<Binder>);

impl Encode for Found {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        let (is_present, variant) = (true, 0);
        parcel.write(&(is_present, variant, is_present));
        parcel.write_sized(|fields| fields.write(&(&self.0, false)));
    }
}

/// AIDL's `ServiceDebugInfo`: a name and a process.
struct DebugInfo((String, i32));

impl Encode for DebugInfo {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write(&true);
        parcel.write_sized(|fields| fields.write(&self.0));
    }
}

impl Service for Manager {
    fn descriptor(&self) -> &str {
        DESCRIPTOR
    }

    fn on_call(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel<'_>) -> Result {
        if !(method::GET_SERVICE..=method::GET_SERVICE_DEBUG_INFO).contains(&code) {
            return Err(Error::UNKNOWN_TRANSACTION);
        }
        aidl::check_token(data, DESCRIPTOR)?;
        let mut registry = registry::lock();
        match code {
            method::GET_SERVICE | method::CHECK_SERVICE => {
                aidl::write_result(reply, Ok(registry.find(&data.read::<String>()?)))
            }
            method::GET_SERVICE_2 | method::CHECK_SERVICE_2 => {
                aidl::write_result(reply, Ok(Found(registry.find(&data.read::<String>()?))))
            }
            method::ADD_SERVICE => {
                let (name, object, _allows_isolated, dump_priority): (_, _, bool, _) = data.read()?;
                aidl::write_result(reply, registry.add(name, object, dump_priority));
            }
            method::LIST_SERVICES => aidl::write_result(reply, Ok(registry.names(data.read()?))),
            method::REGISTER_FOR_NOTIFICATIONS => {
                aidl::write_result(reply, registry.listen(data.read()?, data.read()?))
            }
            method::UNREGISTER_FOR_NOTIFICATIONS => {
                aidl::write_result(reply, registry.stop_listening(&data.read::<String>()?, &data.read()?))
            }
            method::TRY_UNREGISTER_SERVICE => {
                aidl::write_result(reply, registry.remove(&data.read::<String>()?, &data.read()?))
            }
            method::GET_SERVICE_DEBUG_INFO => {
                aidl::write_result(reply, Ok(registry.processes().map(DebugInfo).collect::<Vec<_>>()))
            }
            // No manifest declares a service, and none comes from an APEX or over a network.
            method::IS_DECLARED => aidl::write_result(reply, Ok(false)),
            method::GET_DECLARED_INSTANCES | method::GET_UPDATABLE_NAMES => {
                aidl::write_result(reply, Ok(Vec::<String>::new()))
            }
            method::UPDATABLE_VIA_APEX => aidl::write_result(reply, Ok(None::<String>)),
            method::GET_CONNECTION_INFO => aidl::write_result(reply, Ok(None::<()>)),
            _ => {
                aidl::write_result(reply, Err::<(), _>((Exception::UnsupportedOperation, "there are no lazy services")))
            }
        }
        Ok(())
    }
}

/// Returns only if Binder fails.
pub fn run() -> io::Result<()> {
    let became = quoll_binder::become_context_manager(Binder::new(Manager));
    became.map_err(|error| io::Error::other(format!("cannot become the context manager: {error}")))?;
    Err(quoll_binder::join_thread_pool(0).into())
}
