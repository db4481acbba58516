//! `O_ASYNC`: a signal whenever a file becomes ready.

use core::any::Any;

use super::{signal, table};
use crate::prelude::*;
use sync::{Observation, Observer};
use vfs::File;

#[derive(Clone, Copy, Default)]
pub enum Recipient {
    #[default]
    Nobody,
    Thread(Pid),
    Process(Pid),
    Group(Pid),
}

impl Recipient {
    /// As `F_GETOWN` gives it: negative for a group.
    pub fn signed_id(self) -> Pid {
        match self {
            Self::Nobody => 0,
            Self::Thread(id) | Self::Process(id) => id,
            Self::Group(id) => -id,
        }
    }
}

impl From<Pid> for Recipient {
    fn from(signed_id: Pid) -> Self {
        match signed_id {
            0 => Self::Nobody,
            1.. => Self::Process(signed_id),
            _ => Self::Group(signed_id.wrapping_neg()),
        }
    }
}

pub struct Owner {
    file: Weak<File>,
    recipient: Mutex<Recipient>,
    /// Whoever chose the recipient.
    sender: Mutex<Option<Arc<Credentials>>>,
    /// If set, it is sent in place of `SIGIO`, with the events and `fd`.
    pub signal: Atomic<Option<Signal>>,
    pub fd: Atomic<i32>,
    changes: Mutex<Option<Observation>>,
}

impl vfs::Owner for Owner {
    fn signal_urgent_data(&self) {
        self.deliver(Info::kernel(Signal::URG));
    }
}

impl Owner {
    /// It is made when it is first needed.
    pub fn of<'a>(file: &'a Arc<File>, thread: &Current) -> &'a Self {
        let owner: &dyn Any = &**file.owner.get_or_init(|| {
            let (recipient, sender, signal, changes) = Default::default();
            let owner =
                Arc::new(Self { file: Arc::downgrade(file), recipient, sender, signal, fd: (-1).into(), changes });
            owner.changes.set(file.ops.queue(thread).map(|queue| queue.observe(&owner)));
            Box::new(owner)
        });
        owner.downcast_ref().expect("files have one type of owner")
    }

    pub fn recipient(&self) -> Recipient {
        self.recipient.get()
    }

    pub fn set_recipient(&self, thread: &Current, recipient: Recipient) -> Result {
        match recipient {
            Recipient::Nobody => {}
            Recipient::Thread(id) | Recipient::Process(id) => drop(table::find(id)?),
            Recipient::Group(id) => drop(table::find_group(id)?),
        }
        self.recipient.set(recipient);
        self.sender.replace(Some(thread.credentials()));
        Ok(())
    }

    fn send(&self, events: Events) {
        const POLL_IN: i32 = 1;
        const POLL_OUT: i32 = 2;
        let code = if events.intersects(Events::IN) { POLL_IN } else { POLL_OUT };
        self.deliver(self.signal.get().map_or(Info::kernel(Signal::IO), |signal| {
            Info::new(signal, code, [events.bits().into(), self.fd.get() as u32 as u64, 0, 0])
        }));
    }

    fn deliver(&self, info: Info) {
        let Some(sender) = self.sender.get() else { return };
        let may = |target: &Process| sender.may_signal(&target.credentials());
        let processes = match self.recipient() {
            Recipient::Nobody => return,
            Recipient::Thread(id) => {
                let thread = table::find_thread(id).ok().filter(|thread| may(&thread.process));
                return thread.into_iter().for_each(|thread| _ = signal::send_to_thread(&thread, info));
            }
            Recipient::Process(id) => table::find(id).into_iter().collect(),
            Recipient::Group(id) => table::find_group(id).map_or(Vec::new(), |group| group.members().collect()),
        };
        processes.iter().filter(|process| may(process)).for_each(|process| _ = signal::send_to_process(process, info));
    }
}

impl Observer for Owner {
    fn changed(self: Arc<Self>, events: Events) {
        let Some(file) = self.file.upgrade().filter(|file| file.has(linux::FASYNC)) else { return };
        let events = events & (Events::IN.when(file.can_read()) | Events::OUT.when(file.can_write()));
        if !events.is_empty() {
            // The waker may hold any lock.
            sync::defer(move || self.send(events));
        }
    }
}
