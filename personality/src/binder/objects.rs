//! Translates the objects in a message from its sender's terms into its receiver's.
//!
//! Each is read from the copy in the receiver's arena, which the sender cannot change.

use core::ops::Range;

use quoll_protocol::binder::{BufferObject, DescriptorArray, FlatObject, kind};

use super::{Device, Message, Node, Party, Strength, Worker};
use crate::fs::{Fd, File};
use crate::prelude::*;

/// In one message. There may be as many descriptors.
pub const MAX_OBJECTS: u64 = 4096;

/// What a message holds on to until it is freed.
#[derive(Default)]
pub struct Cargo {
    /// Counts on the receiver's handles.
    handles: Vec<(u32, Strength)>,
    /// The receiver's own nodes.
    nodes: Vec<(Rc<Node>, Strength)>,
    /// Until they are delivered.
    files: Vec<Passed>,
    /// The delivered descriptors of arrays, which belong to the message.
    owned: Vec<Fd>,
}

struct Passed {
    file: Rc<File>,
    /// Where in the message its descriptor goes.
    at: u64,
    is_in_array: bool,
}

impl Cargo {
    /// Gives `thread` all the files, or none.
    pub fn deliver_files(&mut self, party: &Party, message: &Message, thread: &Thread) -> Result {
        let mut given = Vec::new();
        let result = self.files.drain(..).try_for_each(|Passed { file, at, is_in_array }| {
            let fd = thread.add_file(file, true)?;
            given.push(fd);
            self.owned.extend(is_in_array.then_some(fd));
            party.arena.write(message, at, &fd)
        });
        result.inspect_err(|_| given.into_iter().for_each(|fd| _ = thread.descriptors().close(fd)))
    }

    #[inline(never)]
    pub fn release(self, party: &Party, receiver: Option<&Thread>) {
        self.handles.into_iter().for_each(|(number, strength)| party.drop_count(number, strength));
        self.nodes.into_iter().for_each(|(node, strength)| node.release(strength));
        if let Some(thread) = receiver {
            self.owned.into_iter().for_each(|fd| _ = thread.descriptors().close(fd));
        }
    }
}

/// The parts of a message, as offsets in it.
pub struct Layout {
    pub data_bytes: u64,
    pub offsets: Range<u64>,
    /// The room that is left for scattered buffers.
    pub extra: Range<u64>,
}

/// A scattered buffer that has been copied.
struct Gathered {
    /// That of its object among all.
    index: u64,
    place: Range<u64>,
    /// Nothing before this may be changed any more, so that no two changes overlap.
    changed_to: u64,
}

pub struct Translation<'a> {
    pub sender: &'a Worker,
    pub thread: &'a Thread,
    pub receiver: &'a Party,
    pub message: &'a Message,
    pub accepts_files: bool,
    pub layout: Layout,
}

impl Translation<'_> {
    /// Leaves the message with its cargo, even if it fails.
    #[inline(never)]
    pub fn run(mut self) -> Result {
        let mut cargo = Box::default();
        let result = self.translate_all(&mut cargo);
        self.message.cargo.replace(Some(cargo));
        result
    }

    fn translate_all(&mut self, cargo: &mut Cargo) -> Result {
        let (mut end, mut gathered) = (0, Vec::new());
        for (index, entry) in (0..).zip(self.layout.offsets.clone().step_by(8)) {
            crate::kernel::ensure_heap_room()?;
            let at: u64 = self.receiver.arena.read(self.message, entry)?;
            ensure!(at >= end && at.is_multiple_of(4), EINVAL, "an object is misaligned, or overlaps the one before");
            end = match self.read::<u32>(at)? {
                kind::BUFFER => self.rewrite(at, |this, object| this.gather(object, index, &mut gathered)),
                kind::DESCRIPTOR_ARRAY => self.rewrite(at, |this, array| this.pass_array(array, &mut gathered, cargo)),
                _ => self.rewrite(at, |this, object| this.translate(object, at, cargo)),
            }?;
        }
        Ok(())
    }

    fn read<T: FromBytes + IntoBytes>(&self, at: u64) -> Result<T> {
        ensure!(
            at.saturating_add(size_of::<T>() as u64) <= self.layout.data_bytes,
            EINVAL,
            "an object is outside the data"
        );
        self.receiver.arena.read(self.message, at)
    }

    /// Returns where the object ends.
    fn rewrite<T: FromBytes + IntoBytes + Immutable>(
        &mut self,
        at: u64,
        change: impl FnOnce(&mut Self, T) -> Result<T>,
    ) -> Result<u64> {
        let object = self.read(at)?;
        let object = change(self, object)?;
        self.receiver.arena.write(self.message, at, &object).map(|()| at + size_of::<T>() as u64)
    }

    fn translate(&self, object: FlatObject, at: u64, cargo: &mut Cargo) -> Result<FlatObject> {
        let strength =
            if matches!(object.kind, kind::BINDER | kind::HANDLE) { Strength::Strong } else { Strength::Weak };
        match object.kind {
            kind::BINDER | kind::WEAK_BINDER => {
                let node = self.sender.party.node_for(&object)?;
                let passed = self.pass_node(&node, strength, object.flags, cargo);
                passed.inspect(|_| node.review_with(self.sender)).inspect_err(|_| node.review())
            }
            kind::HANDLE | kind::WEAK_HANDLE => self.pass_node(
                &self.sender.party.node_of(object.value as u32, strength)?,
                strength,
                object.flags,
                cargo,
            ),
            kind::DESCRIPTOR => self
                .pass_file(Fd(object.value as i32), at + 8, false, cargo)
                .map(|()| FlatObject { value: 0, ..object }),
            _ => bail!(EINVAL, "there is no such kind of object"),
        }
    }

    fn pass_node(&self, node: &Rc<Node>, strength: Strength, flags: u32, cargo: &mut Cargo) -> Result<FlatObject> {
        if node.is_of(self.receiver) {
            node.hold(strength);
            cargo.nodes.push((node.clone(), strength));
            let kind = [kind::BINDER, kind::WEAK_BINDER][strength as usize];
            return Ok(FlatObject { kind, flags, value: node.pointer, cookie: node.cookie });
        }
        let number = self.receiver.grant(node, strength)?;
        cargo.handles.push((number, strength));
        Ok(FlatObject {
            kind: [kind::HANDLE, kind::WEAK_HANDLE][strength as usize],
            flags,
            value: number.into(),
            cookie: 0,
        })
    }

    fn pass_file(&self, fd: Fd, at: u64, is_in_array: bool, cargo: &mut Cargo) -> Result {
        ensure!(self.accepts_files, EPERM, "the receiver accepts no descriptors");
        ensure!((cargo.files.len() as u64) < MAX_OBJECTS, ENOMEM, "the transaction has too many descriptors");
        let file = self.thread.file(fd)?;
        // It could end up in its own queue, and keep itself open for ever.
        ensure!(file.of_kind::<Device>().is_none(), EPERM, "Binder's own descriptor cannot be sent");
        cargo.files.push(Passed { file, at, is_in_array });
        Ok(())
    }

    fn gather(&mut self, object: BufferObject, index: u64, gathered: &mut Vec<Gathered>) -> Result<BufferObject> {
        let (arena, Range { start, end }) = (&self.receiver.arena, self.layout.extra.clone());
        ensure!(object.length <= end - start, EINVAL, "the buffers are larger than the transaction says");
        let place = start..start + object.length;
        arena.copy_in(self.message, place.clone(), &self.thread.space(), UserAddr(object.address))?;
        self.layout.extra.start = place.end.next_multiple_of(8);
        let address = arena.address_of(self.message) + start;
        if object.flags & BufferObject::HAS_PARENT != 0 {
            arena.write(self.message, claim(gathered, object.parent, object.parent_offset, 8)?, &address)?;
        }
        gathered.push(Gathered { index, place, changed_to: 0 });
        Ok(BufferObject { address, ..object })
    }

    fn pass_array(
        &self,
        array: DescriptorArray,
        gathered: &mut [Gathered],
        cargo: &mut Cargo,
    ) -> Result<DescriptorArray> {
        let start = claim(gathered, array.parent, array.parent_offset, array.count.saturating_mul(4))?;
        ensure!(start.is_multiple_of(4), EINVAL, "the descriptors are misaligned");
        for at in (start..).step_by(4).take(array.count as usize) {
            self.pass_file(self.receiver.arena.read(self.message, at)?, at, true, cargo)?;
        }
        Ok(array)
    }
}

/// Where in the message `bytes` at `offset` in an earlier buffer are, which are about to be changed.
fn claim(gathered: &mut [Gathered], parent: u64, offset: u64, bytes: u64) -> Result<u64> {
    let found = gathered.binary_search_by_key(&parent, |buffer| buffer.index);
    let parent = &mut gathered[found.map_err(|_| err!(EINVAL, "the parent is not an earlier buffer"))?];
    let end = offset.saturating_add(bytes);
    ensure!(end <= parent.place.end - parent.place.start, EINVAL, "the place is outside the parent");
    ensure!(offset >= parent.changed_to, EINVAL, "the places in a parent are out of order");
    parent.changed_to = end;
    Ok(parent.place.start + offset)
}
