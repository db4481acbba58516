//! Intents: broadcasts to whoever has a filter that matches, in one process or in all.
//!
//! Each receiver has a queue of its own, so a slow one delays no other. It gets the most urgent intent first, at that
//! intent's priority, and equals in the order in which they were sent.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use quoll_binder::{Result, interface, parcelable, services};

use crate::{Handler, Looper, Mutex, Priority, Refused, thread_id};

pub const SERVICE_NAME: &str = "intent";
/// How many intents can wait for one receiver.
pub const QUEUE_CAPACITY: usize = 256;
const STACK_BYTES: usize = 256 << 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Intent {
    pub action: String,
    pub categories: Vec<String>,
    pub data: Vec<u8>,
    /// Sending lowers it to the sender's.
    pub priority: Priority,
}

parcelable!(Intent { action, categories, data, priority });

impl Intent {
    /// One with no categories, that will have its sender's priority.
    pub fn new(action: &str, data: impl Into<Vec<u8>>) -> Self {
        Self { action: action.into(), categories: Vec::new(), data: data.into(), priority: Priority::MAX }
    }

    pub fn capped(self, priority: Priority) -> Self {
        Self { priority: self.priority.min(priority), ..self }
    }
}

/// As on Android, it matches an intent that has one of its actions, and no category that it lacks.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Filter {
    pub actions: Vec<String>,
    pub categories: Vec<String>,
}

parcelable!(Filter { actions, categories });

impl Filter {
    pub fn action(action: &str) -> Self {
        Self { actions: vec![action.into()], categories: Vec::new() }
    }
}

/// What became of a broadcast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Delivery {
    pub reached: u32,
    /// The receivers that will not get it, because their queues were full.
    pub full: u32,
}

parcelable!(Delivery { reached, full });

struct Receiver {
    filter: Filter,
    receive: Arc<dyn Fn(&Intent) + Send + Sync>,
    queue: Handler<Arc<Intent>>,
}

/// The receivers of each action, in the order in which they came. A list is replaced, never changed, so that a sender
/// needs the lock only to find it.
type Table = HashMap<String, Arc<BTreeMap<u64, Arc<Receiver>>>>;

/// Broadcasts within a process.
#[derive(Clone, Default)]
pub struct Local(Arc<Mutex<(Table, u64)>>);

/// The receiver gets nothing that is sent after this is dropped.
#[must_use = "dropping it unregisters the receiver"]
pub struct Registration {
    local: Local,
    id: u64,
    receiver: Arc<Receiver>,
}

impl Local {
    /// `receive` gets queued intents on a thread of its own.
    pub fn register(
        &self,
        filter: Filter,
        receive: impl Fn(&Intent) + Send + Sync + 'static,
    ) -> io::Result<Registration> {
        let (looper, receive) = (Looper::new(QUEUE_CAPACITY), Arc::new(receive));
        let receiver = Arc::new(Receiver { filter, receive: receive.clone(), queue: looper.handler() });
        thread::Builder::new().stack_size(STACK_BYTES).spawn(move || looper.run(|intent| receive(&intent)))?;
        let (table, last_id) = &mut *self.0.lock();
        *last_id += 1;
        for action in &receiver.filter.actions {
            Arc::make_mut(table.entry(action.clone()).or_default()).insert(*last_id, receiver.clone());
        }
        Ok(Registration { local: self.clone(), id: *last_id, receiver })
    }

    fn for_each_match(&self, intent: &Intent, visit: impl FnMut(&Arc<Receiver>)) {
        let receivers = self.0.lock().0.get(&intent.action).cloned();
        let matches = |receiver: &&Arc<Receiver>| {
            intent.categories.iter().all(|wanted| receiver.filter.categories.contains(wanted))
        };
        receivers.iter().flat_map(|receivers| receivers.values()).filter(matches).for_each(visit);
    }

    pub fn send(&self, intent: Intent) -> Delivery {
        self.forward(intent.capped(Priority::current()))
    }

    /// For a service that has capped the intent by its client's priority.
    pub fn forward(&self, intent: Intent) -> Delivery {
        let (intent, mut delivery) = (Arc::new(intent), Delivery::default());
        self.for_each_match(&intent, |receiver| match receiver.queue.forward(intent.priority, intent.clone()) {
            Ok(()) => delivery.reached += 1,
            Err(Refused::Full(_)) => delivery.full += 1,
            Err(Refused::Closed(_)) => {}
        });
        delivery
    }

    /// Has each receiver handle the intent on this thread, ahead of its queue. Returns how many did.
    pub fn send_now(&self, intent: Intent) -> u32 {
        let (intent, mut reached) = (intent.capped(Priority::current()), 0);
        self.for_each_match(&intent, |receiver| {
            (receiver.receive)(&intent);
            reached += 1;
        });
        reached
    }
}

impl Registration {
    /// Says, whenever it is called, whether the receiver has handled all that was sent to it.
    pub fn idleness(&self) -> impl Fn() -> bool + Send + Sync + use<> {
        let queue = self.receiver.queue.clone();
        move || queue.is_idle()
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.receiver.queue.close();
        let table = &mut self.local.0.lock().0;
        for action in &self.receiver.filter.actions {
            let Some(receivers) = table.get_mut(action).map(Arc::make_mut) else { continue };
            receivers.remove(&self.id);
            if receivers.is_empty() {
                table.remove(action);
            }
        }
    }
}

interface! {
    pub trait IntentService as IntentServiceProxy = "quoll.IntentService" {
        /// The receiver is registered for as long as the result is held.
        1 => fn register(filter: Filter, receiver: IntentReceiverProxy) -> SubscriptionProxy;
        /// The intent is capped by the priority of `thread`, which must be the caller's.
        2 => fn send(thread: i32, intent: Intent) -> Delivery;
    }
}

interface! {
    pub trait IntentReceiver as IntentReceiverProxy = "quoll.IntentReceiver" {
        1 => fn receive(intent: Intent);
    }
}

interface! {
    pub trait Subscription as SubscriptionProxy = "quoll.Subscription" {
        /// Ends it at once.
        1 => fn cancel();
    }
}

/// Broadcasts between processes.
#[derive(Clone)]
pub struct Global(IntentServiceProxy);

struct Callback<F>(F);

impl<F: Fn(&Intent) + Send + Sync + 'static> IntentReceiver for Callback<F> {
    fn receive(&self, intent: Intent) -> Result {
        self.0(&intent);
        Ok(())
    }
}

impl Global {
    pub fn open() -> Result<Self> {
        services::wait_for(SERVICE_NAME, Duration::from_secs(5)).map(Self)
    }

    /// `receive` runs in the process's Binder thread pool, which must be started, for as long as the result is held.
    /// It may get a real-time intent while it is still busy with an ordinary one.
    pub fn register(
        &self,
        filter: Filter,
        receive: impl Fn(&Intent) + Send + Sync + 'static,
    ) -> Result<SubscriptionProxy> {
        self.0.register(filter, IntentReceiverProxy::serve(Callback(receive)))
    }

    pub fn send(&self, intent: Intent) -> Result<Delivery> {
        self.0.send(thread_id(), intent)
    }
}
