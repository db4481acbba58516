//! `/dev/channel`: the channels that `system.xml` offers to programs, as [`quoll_protocol::channel`] describes them.

use crate::prelude::*;
use quoll_pd::{Channel, Message};
use quoll_protocol::channel::{Call, IOCTL_CALL, MAX_LABEL, MAX_WORDS};
use quoll_protocol::{handover, reply};
use time::DriverQueue;

#[derive(Default)]
struct Notifications {
    count: Atomic<u64>,
    waiters: Arc<DriverQueue>,
}

static BY_CHANNEL: [OnceBox<Notifications>; 64] = [const { OnceBox::new() }; _];

fn offered() -> &'static [handover::Channel] {
    &sys::handover().channels[..sys::handover().channel_count as usize]
}

/// Each channel is there by its id. The name of a protection domain is a link to the first channel to it.
pub(crate) fn init(directory: &Directory) {
    for channel in offered() {
        BY_CHANNEL[channel.id as usize].get_or_init(Box::default);
        directory.add_device(format!("{}", channel.id).as_bytes(), (nodes::CHANNELS, channel.id as u32), 0o600);
    }
    for channel in offered().iter().filter(|channel| directory.0.cached(channel.peer.as_bytes()).is_none()) {
        directory.add_link(channel.peer.as_bytes(), &format!("{}", channel.id));
    }
}

pub fn notified(channel: Channel) {
    if let Some(notifications) = BY_CHANNEL[usize::from(channel.id())].get() {
        notifications.count.add(1);
        notifications.waiters.wake();
    }
}

struct ChannelFile {
    channel: Channel,
    is_supervisor: bool,
    notifications: &'static Notifications,
    seen: Atomic<u64>,
}

pub(crate) fn open(_: &dyn Caller, id: u32, _: u32) -> Result<Box<dyn FileOps>> {
    let notifications = BY_CHANNEL.get(id as usize).and_then(OnceBox::get).ok_or(ABSENT)?;
    let is_supervisor =
        offered().iter().any(|channel| channel.id == id.into() && channel.peer.as_bytes() == b"supervisor");
    Ok(Box::new(ChannelFile {
        channel: Channel::new(id as u8),
        is_supervisor,
        notifications,
        seen: notifications.count.get().into(),
    }))
}

impl FileOps for ChannelFile {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        transfer.ensure_holds(8)?;
        let count = self.notifications.count.get();
        let seen = self.seen.try_update(|seen| (seen < count).then_some(count)).map_err(|_| WOULD_BLOCK)?;
        transfer.buffer.put_whole(&(count - seen)).inspect_err(|_| _ = self.seen.sub(count - seen))
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        ensure!(self.channel.can_notify(), EPERM, "system.xml does not let this end notify");
        transfer.buffer.skip(usize::MAX);
        self.channel.notify();
        Ok(())
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        Events::IN.when(self.notifications.count.get() != self.seen.get()) | Events::OUT
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.notifications.waiters.queue)
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let thread = Current::of(caller);
        ensure!(request == IOCTL_CALL, ENOTTY, "a channel has no such request");
        ensure!(self.channel.can_call(), EPERM, "system.xml does not let this end call");
        let mut call: Call = thread.read(argument)?;
        ensure!(
            call.label <= MAX_LABEL && call.count <= MAX_WORDS as u64,
            EINVAL,
            "the label or the count is too large"
        );
        // So that the reply is not lost to a bad address.
        thread.write(argument, &call)?;
        let answer = self.channel.call(Message::long(call.label, &call.words[..call.count as usize]));
        ensure!(answer.label() != reply::RESTARTED, EIO, "the protection domain keeps faulting");
        let count = answer.length().min(MAX_WORDS);
        call.words.iter_mut().take(count).enumerate().for_each(|(index, word)| *word = answer.word(index));
        (call.label, call.count) = (answer.label(), count as u64);
        // The supervisor may have been asked to crash the first thread, which happens only when that runs.
        if self.is_supervisor {
            sys::wake_first_thread();
        }
        thread.write(argument, &call).map(|()| 0)
    }
}
