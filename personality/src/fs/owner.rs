//! `O_ASYNC`: a signal whenever a file becomes ready.

use super::File;
use crate::call::{self, Deferred, Events, Observer};
use crate::prelude::*;
use crate::process::{self, Credentials};
use crate::signal::{self, Info, Signal};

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
    recipient: Cell<Recipient>,
    /// Whoever chose the recipient.
    sender: RefCell<Option<Rc<Credentials>>>,
    /// If set, it is sent in place of `SIGIO`, with the events and `fd`.
    pub signal: Cell<Option<Signal>>,
    pub fd: Cell<i32>,
    events: Cell<Events>,
}

static DUE: Global<RefCell<Vec<Rc<Owner>>>> = Global::new(RefCell::new(Vec::new()));
static SEND_DUE: Global<Deferred> = Global::new(Deferred::new(|| DUE.take().iter().for_each(|owner| owner.send())));

impl File {
    pub fn owner(self: &Rc<Self>) -> &Owner {
        self.owner.get_or_init(|| {
            let (file, fd) = (Rc::downgrade(self), Cell::new(-1));
            let (recipient, sender, signal, events) = Default::default();
            let owner = Rc::new(Owner { file, recipient, sender, signal, fd, events });
            self.ops.queue().inspect(|queue| queue.observe(Rc::<Owner>::downgrade(&owner)));
            owner
        })
    }
}

impl Owner {
    pub fn recipient(&self) -> Recipient {
        self.recipient.get()
    }

    pub fn set_recipient(&self, thread: &Thread, recipient: Recipient) -> Result {
        match recipient {
            Recipient::Nobody => {}
            Recipient::Thread(id) | Recipient::Process(id) => drop(process::find(id)?),
            Recipient::Group(id) => drop(process::find_group(id)?),
        }
        self.recipient.set(recipient);
        self.sender.replace(Some(thread.credentials()));
        Ok(())
    }

    fn send(&self) {
        const POLL_IN: i32 = 1;
        const POLL_OUT: i32 = 2;
        let events = self.events.take();
        let code = if events.intersects(Events::IN) { POLL_IN } else { POLL_OUT };
        self.deliver(self.signal.get().map_or(Info::kernel(Signal::IO), |signal| {
            Info::new(signal, code, [events.bits().into(), self.fd.get() as u32 as u64, 0, 0])
        }));
    }

    pub fn signal_urgent_data(&self) {
        self.deliver(Info::kernel(Signal::URG));
    }

    fn deliver(&self, info: Info) {
        let Some(sender) = self.sender.borrow().clone() else { return };
        let may = |target: &Process| sender.may_signal(&target.credentials());
        let processes = match self.recipient() {
            Recipient::Nobody => return,
            Recipient::Thread(id) => {
                let thread = process::find_thread(id).ok().filter(|thread| may(&thread.process));
                return thread.into_iter().for_each(|thread| _ = signal::send_to_thread(&thread, info));
            }
            Recipient::Process(id) => process::find(id).into_iter().collect(),
            Recipient::Group(id) => process::find_group(id).map_or(Vec::new(), |group| group.members()),
        };
        processes.iter().filter(|process| may(process)).for_each(|process| _ = signal::send_to_process(process, info));
    }
}

impl Observer for Owner {
    fn changed(self: Rc<Self>, events: Events) {
        let Some(file) = self.file.upgrade().filter(|file| file.has(linux::FASYNC)) else { return };
        let events = events & (Events::IN.when(file.can_read()) | Events::OUT.when(file.can_write()));
        if !events.is_empty() && self.events.replace(self.events.get() | events).is_empty() {
            DUE.borrow_mut().push(self);
            call::defer(&SEND_DUE);
        }
    }
}
