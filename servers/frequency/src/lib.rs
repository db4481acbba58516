//! The frequency service: a counted lock on the processor's frequency, above a board's [`Driver`].

mod policy;

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use policy::Driver;
use policy::Policy;
use quoll_app::frequency::{FrequencyProxy, FrequencyService, Hold, HoldProxy, SERVICE};
use quoll_binder::{Result, caller, services};

/// QEMU's processor, which has one speed. The figure is nominal: with `--icount` an instruction takes a nanosecond.
struct Qemu;

impl Driver for Qemu {
    fn available_khz(&self) -> &[u32] {
        &[1_000_000]
    }

    fn pin(&mut self, _khz: u32) -> io::Result<()> {
        Ok(())
    }

    fn unpin(&mut self) {}
}

#[derive(Clone)]
struct Service(Arc<Mutex<Policy>>);

struct Held {
    service: Service,
    id: u64,
}

impl Service {
    fn policy(&self) -> MutexGuard<'_, Policy> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl FrequencyService for Service {
    fn available_khz(&self) -> Result<Vec<u32>> {
        Ok(self.policy().available_khz().into())
    }

    fn locked(&self) -> Result<(u32, u32)> {
        Ok(self.policy().locked())
    }

    fn lock(&self, khz: u32) -> Result<HoldProxy> {
        let id = self.policy().lock(khz, caller().uid)?;
        Ok(HoldProxy::serve(Held { service: self.clone(), id }))
    }
}

impl Hold for Held {
    fn release(&self) -> Result {
        self.service.policy().release(self.id);
        Ok(())
    }
}

/// Binder drops it when its last holder has let go or died.
impl Drop for Held {
    fn drop(&mut self) {
        _ = self.release();
    }
}

/// Serves until Binder fails. There is one thread, to which each caller lends its priority.
pub fn serve(driver: impl Driver) -> io::Result<()> {
    let service = Service(Arc::new(Mutex::new(Policy::new(Box::new(driver)))));
    services::add(SERVICE, &FrequencyProxy::serve(service))?;
    Err(quoll_binder::join_thread_pool(0).into())
}

pub fn run() -> io::Result<()> {
    serve(Qemu)
}
