//! The intent service: a local broadcast whose receivers each make a Binder call, which lends the intent's priority.

use quoll_binder::{Error, Result};
use quoll_realtime::intent::{
    Delivery, Filter, Intent, IntentReceiver, IntentReceiverProxy, IntentService, Local, Registration, Subscription,
    SubscriptionProxy,
};
use quoll_realtime::{Mutex, Priority};

use crate::quota::Share;

/// The most that an intent or a filter can hold, so that full queues take little memory.
const MAX_BYTES: usize = 4096;

#[derive(Default)]
pub struct Service(Local);

struct Registered(Mutex<Option<(Registration, Share)>>);

impl Subscription for Registered {
    fn cancel(&self) -> Result {
        self.0.lock().take();
        Ok(())
    }
}

fn check_size<'a>(texts: impl Iterator<Item = &'a String>, other_bytes: usize) -> Result {
    let bytes = other_bytes + texts.map(|text| size_of::<String>() + text.len()).sum::<usize>();
    if bytes <= MAX_BYTES { Ok(()) } else { Err(Error::BAD_VALUE) }
}

impl IntentService for Service {
    fn register(&self, filter: Filter, receiver: IntentReceiverProxy) -> Result<SubscriptionProxy> {
        check_size(filter.actions.iter().chain(&filter.categories), 0)?;
        let share = Share::take()?;
        let registration = self.0.register(filter, move |intent| _ = receiver.receive(intent.clone()))?;
        Ok(SubscriptionProxy::serve(Registered(Mutex::new(Some((registration, share))))))
    }

    fn send(&self, thread: i32, intent: Intent) -> Result<Delivery> {
        check_size(intent.categories.iter().chain([&intent.action]), intent.data.len())?;
        let cap =
            if intent.priority.is_real_time() { Priority::of_callers_thread(thread)? } else { Priority::ORDINARY };
        Ok(self.0.forward(intent.capped(cap)))
    }
}
