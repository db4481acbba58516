//! `/dev/channel`: the channels that `system.xml` offers to programs, as [`quoll_protocol::channel`] describes them.

use quoll_pd::{Channel, Message};
use quoll_protocol::channel::{Call, IOCTL_CALL, MAX_LABEL, MAX_WORDS};
use quoll_protocol::{handover, reply};

use super::{ABSENT, CHANNELS, node};
use crate::call::{Events, WaitQueue};
use crate::error::WOULD_BLOCK;
use crate::fs::{File, FileOps, Inode, Transfer, Volume};
use crate::kernel;
use crate::prelude::*;

struct Notifications {
    count: Cell<u64>,
    queue: WaitQueue,
}

static BY_CHANNEL: Global<[Notifications; 64]> =
    Global::new([const { Notifications { count: Cell::new(0), queue: WaitQueue::new() } }; 64]);

fn offered() -> &'static [handover::Channel] {
    &kernel::handover().channels[..kernel::handover().channel_count as usize]
}

/// Each channel is there by its id. The name of a protection domain is a link to the first channel to it.
pub fn directory() -> Rc<Inode> {
    let directory = Inode::new_directory(Volume::Devices, 0o755);
    for channel in offered() {
        directory
            .attach(format!("{}", channel.id).as_bytes(), &node(Volume::Devices, CHANNELS, channel.id as u32, 0o600));
    }
    for channel in offered() {
        if directory.directory().is_ok_and(|entries| entries.get(channel.peer.as_bytes()).is_none()) {
            directory.attach(channel.peer.as_bytes(), &Inode::new_symlink(Volume::Devices, &format!("{}", channel.id)));
        }
    }
    directory
}

pub fn notified(channel: Channel) {
    let notifications = &BY_CHANNEL[usize::from(channel.id())];
    notifications.count.update(|count| count + 1);
    notifications.queue.wake(Events::IN);
}

struct ChannelFile {
    channel: Channel,
    notifications: &'static Notifications,
    seen: Cell<u64>,
}

pub fn open(id: u32) -> Result<Box<dyn FileOps>> {
    offered().iter().find(|channel| channel.id == id.into()).ok_or(ABSENT)?;
    let notifications = &BY_CHANNEL[id as usize];
    Ok(Box::new(ChannelFile { channel: Channel::new(id as u8), notifications, seen: notifications.count.clone() }))
}

impl FileOps for ChannelFile {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        ensure!(transfer.buffer.remaining() >= 8, EINVAL, "the buffer is too small");
        match self.notifications.count.get() - self.seen.get() {
            0 => Err(WOULD_BLOCK),
            new => transfer.buffer.put_whole(&new).map(|()| self.seen.update(|seen| seen + new)),
        }
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        ensure!(self.channel.can_notify(), EPERM, "system.xml does not let this end notify");
        transfer.buffer.skip(usize::MAX);
        self.channel.notify();
        Ok(())
    }

    fn poll(&self, _: &Thread) -> Events {
        Events::IN.when(self.notifications.count.get() != self.seen.get()) | Events::OUT
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.notifications.queue)
    }

    fn ioctl(&self, thread: &Thread, _: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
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
        thread.write(argument, &call).map(|()| 0)
    }
}
