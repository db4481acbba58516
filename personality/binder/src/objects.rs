//! Translates the objects in a buffer from its sender's terms into its receiver's.
//!
//! Each is read from the copy in the receiver's allocator, which the sender cannot change.

use vfs::File;

use crate::device::Device;
use crate::prelude::*;
use core::ops::Range;

use quoll_protocol::binder::{BufferObject, DescriptorArray, FlatObject, kind};

/// In one buffer. There may be as many descriptors.
pub const MAX_OBJECTS: u64 = 4096;
/// So many are let go of at one stroke.
const FEW: usize = 8;

/// What a buffer holds on to until it is freed.
#[derive(Default)]
pub struct Objects {
    /// Counts on the receiver's handles.
    handles: Vec<(u32, Strength)>,
    /// The receiver's own nodes.
    nodes: Vec<(Arc<Node>, Strength)>,
    /// Until they are delivered.
    files: Vec<Passed>,
    /// The delivered descriptors of arrays, which belong to the buffer.
    owned: Vec<Fd>,
}

struct Passed {
    file: Arc<File>,
    /// Where in the buffer its descriptor goes.
    at: u64,
    is_in_array: bool,
}

impl Objects {
    /// Gives `thread` all the files, or none. The broker's lock must be free.
    pub fn deliver_files(&mut self, proc: &BinderProc, buffer: &Buffer, thread: &Current) -> Result {
        let mut given = Vec::new();
        let result = self.files.drain(..).try_for_each(|Passed { file, at, is_in_array }| {
            let fd = thread.add_file(file, true)?;
            given.push(fd);
            self.owned.extend(is_in_array.then_some(fd));
            proc.alloc.write(buffer, at, &fd)
        });
        result.inspect_err(|_| given.into_iter().for_each(|fd| _ = thread.descriptors().close(fd)))
    }

    #[inline(never)]
    pub fn release(mut self, proc: &Arc<BinderProc>, receiver: Option<&Current>) {
        if let Some(thread) = receiver.filter(|_| !self.owned.is_empty()) {
            let (descriptors, owned) = (thread.descriptors().clone(), core::mem::take(&mut self.owned));
            sync::defer(move || owned.into_iter().for_each(|fd| _ = descriptors.close(fd)));
        }
        if self.handles.len() + self.nodes.len() + self.files.len() <= FEW {
            return self.release_counts(proc, || ());
        }
        let proc = proc.clone();
        sync::defer(move || {
            self.files.clear();
            let _locked = lock::take();
            self.release_counts(&proc, relax);
        });
    }

    fn release_counts(self, proc: &BinderProc, between: fn()) {
        for (number, strength) in self.handles {
            proc.drop_count(number, strength);
            between();
        }
        for (node, strength) in self.nodes {
            node.release(strength);
            between();
        }
    }
}

/// The parts of a buffer, as offsets in it.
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
    pub sender: &'a BinderThread,
    pub thread: &'a Current,
    pub receiver: &'a BinderProc,
    pub buffer: &'a Buffer,
    pub accepts_files: bool,
    pub layout: Layout,
}

impl Translation<'_> {
    /// Leaves the buffer with its objects, even if it fails.
    #[inline(never)]
    pub fn run(mut self) -> Result {
        let mut objects = Box::default();
        let result = self.translate_all(&mut objects);
        self.buffer.objects.replace(Some(objects));
        result
    }

    fn translate_all(&mut self, objects: &mut Objects) -> Result {
        let (mut end, mut gathered) = (0, Vec::new());
        for (index, entry) in (0..).zip(self.layout.offsets.clone().step_by(8)) {
            relax();
            ensure!(!self.receiver.is_dead(), ESRCH, "the receiver has ended");
            sys::ensure_heap_room()?;
            let at: u64 = self.receiver.alloc.read(self.buffer, entry)?;
            ensure!(at >= end && at.is_multiple_of(4), EINVAL, "an object is misaligned, or overlaps the one before");
            end = match self.read::<u32>(at)? {
                kind::BUFFER => self.rewrite(at, |this, object| this.gather(object, index, &mut gathered)),
                kind::DESCRIPTOR_ARRAY => {
                    self.rewrite(at, |this, array| this.pass_array(array, &mut gathered, objects))
                }
                _ => self.rewrite(at, |this, object| this.translate(object, at, objects)),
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
        self.receiver.alloc.read(self.buffer, at)
    }

    /// Returns where the object ends.
    fn rewrite<T: FromBytes + IntoBytes + Immutable>(
        &mut self,
        at: u64,
        change: impl FnOnce(&mut Self, T) -> Result<T>,
    ) -> Result<u64> {
        let object = self.read(at)?;
        let object = change(self, object)?;
        self.receiver.alloc.write(self.buffer, at, &object).map(|()| at + size_of::<T>() as u64)
    }

    fn translate(&self, object: FlatObject, at: u64, objects: &mut Objects) -> Result<FlatObject> {
        let strength =
            if matches!(object.kind, kind::BINDER | kind::HANDLE) { Strength::Strong } else { Strength::Weak };
        match object.kind {
            kind::BINDER | kind::WEAK_BINDER => {
                let node = self.sender.proc.node_for(&object)?;
                let passed = self.pass_node(&node, strength, object.flags, objects);
                passed.inspect(|_| node.review_with(self.sender)).inspect_err(|_| node.review())
            }
            kind::HANDLE | kind::WEAK_HANDLE => self.pass_node(
                &self.sender.proc.node_of(object.value as u32, strength)?,
                strength,
                object.flags,
                objects,
            ),
            kind::DESCRIPTOR => self
                .pass_file(Fd(object.value as i32), at + 8, false, objects)
                .map(|()| FlatObject { value: 0, ..object }),
            _ => bail!(EINVAL, "there is no such kind of object"),
        }
    }

    fn pass_node(&self, node: &Arc<Node>, strength: Strength, flags: u32, objects: &mut Objects) -> Result<FlatObject> {
        if node.is_of(self.receiver) {
            node.hold(strength);
            objects.nodes.push((node.clone(), strength));
            let kind = [kind::BINDER, kind::WEAK_BINDER][strength as usize];
            return Ok(FlatObject { kind, flags, value: node.pointer, cookie: node.cookie });
        }
        let number = self.receiver.grant(node, strength)?;
        objects.handles.push((number, strength));
        Ok(FlatObject {
            kind: [kind::HANDLE, kind::WEAK_HANDLE][strength as usize],
            flags,
            value: number.into(),
            cookie: 0,
        })
    }

    fn pass_file(&self, fd: Fd, at: u64, is_in_array: bool, objects: &mut Objects) -> Result {
        ensure!(self.accepts_files, EPERM, "the receiver accepts no descriptors");
        ensure!((objects.files.len() as u64) < MAX_OBJECTS, ENOMEM, "the transaction has too many descriptors");
        let file = unlocked(|| self.thread.file(fd))?;
        // It could end up in its own queue, and keep itself open for ever.
        ensure!(file.of_kind::<Device>().is_none(), EPERM, "Binder's own descriptor cannot be sent");
        objects.files.push(Passed { file, at, is_in_array });
        Ok(())
    }

    fn gather(&mut self, object: BufferObject, index: u64, gathered: &mut Vec<Gathered>) -> Result<BufferObject> {
        let (alloc, Range { start, end }) = (&self.receiver.alloc, self.layout.extra.clone());
        ensure!(object.length <= end - start, EINVAL, "the buffers are larger than the transaction says");
        let place = start..start + object.length;
        unlocked(|| alloc.copy_in(self.buffer, place.clone(), &self.thread.space(), UserAddr(object.address)))?;
        self.layout.extra.start = place.end.next_multiple_of(8);
        let address = alloc.address_of(self.buffer) + start;
        if object.flags & BufferObject::HAS_PARENT != 0 {
            alloc.write(self.buffer, claim(gathered, object.parent, object.parent_offset, 8)?, &address)?;
        }
        gathered.push(Gathered { index, place, changed_to: 0 });
        Ok(BufferObject { address, ..object })
    }

    fn pass_array(
        &self,
        array: DescriptorArray,
        gathered: &mut [Gathered],
        objects: &mut Objects,
    ) -> Result<DescriptorArray> {
        let start = claim(gathered, array.parent, array.parent_offset, array.count.saturating_mul(4))?;
        ensure!(start.is_multiple_of(4), EINVAL, "the descriptors are misaligned");
        for at in (start..).step_by(4).take(array.count as usize) {
            self.pass_file(self.receiver.alloc.read(self.buffer, at)?, at, true, objects)?;
        }
        Ok(array)
    }
}

/// Where in the buffer `bytes` at `offset` in an earlier buffer are, which are about to be changed.
fn claim(gathered: &mut [Gathered], parent: u64, offset: u64, bytes: u64) -> Result<u64> {
    let found = gathered.binary_search_by_key(&parent, |buffer| buffer.index);
    let parent = &mut gathered[found.map_err(|_| err!(EINVAL, "the parent is not an earlier buffer"))?];
    let end = offset.saturating_add(bytes);
    ensure!(end <= parent.place.end - parent.place.start, EINVAL, "the place is outside the parent");
    ensure!(offset >= parent.changed_to, EINVAL, "the places in a parent are out of order");
    parent.changed_to = end;
    Ok(parent.place.start + offset)
}
