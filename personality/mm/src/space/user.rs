//! Reading and writing a program's memory. Every access is checked, and faults pages in as the program's own would.
//!
//! A page is used under the map's lock, so it cannot be unmapped or shared by a fork meanwhile.

use core::sync::atomic::AtomicU32;

use sys::Bytes;

use super::{AddressSpace, Refusal};
use crate::prelude::*;
use crate::{Access, Pinned};

const MISALIGNED: Error = err!(EINVAL, "the word is not aligned");

impl AddressSpace {
    /// Gives `use_them` the `length` bytes at `address`, if they are in one page that is ready, as they mostly are.
    #[inline(always)]
    pub fn try_with_bytes<T>(
        &self,
        address: UserAddr,
        length: usize,
        access: Access,
        use_them: impl FnOnce(Bytes) -> T,
    ) -> Option<T> {
        let mut map = self.map.lock();
        let bytes = map.tables.bytes(address.0, access).filter(|bytes| bytes.length() >= length)?;
        Some(use_them(bytes.first(length)))
    }

    /// Gives `use_them` the bytes from `address` to the end of its page. There is at least one.
    #[inline(always)]
    pub fn with_bytes<T>(&self, address: UserAddr, access: Access, use_them: impl FnOnce(Bytes) -> T) -> Result<T> {
        loop {
            let mut map = self.map.lock();
            match map.tables.bytes(address.0, access) {
                Some(bytes) if bytes.length() > 0 => return Ok(use_them(bytes)),
                Some(_) => bail!(EFAULT, "a system call cannot use a device's memory"),
                None => drop(map),
            }
            self.fault_in(address, access)?;
        }
    }

    /// The bytes from `address` to the end of its page, for a device to use.
    pub(crate) fn pin(&self, address: UserAddr, access: Access) -> Result<Pinned> {
        loop {
            let mut map = self.map.lock();
            let holder = map.tables.bytes(address.0, access).map(|bytes| {
                let small = map.tables.small(address.0).map(|page| page.frame().clone());
                let large = small.is_none().then(|| map.tables.large(address.0).map(|page| page.contents.clone()));
                (bytes, small, large.flatten())
            });
            drop(map);
            if let Some((bytes, small, large)) = holder {
                ensure!(small.as_ref().is_none_or(sys::Frame::is_ram), EFAULT, "a device cannot use a region's memory");
                return Ok(Pinned { bytes, _frames: (small, large) });
            }
            self.fault_in(address, access)?;
        }
    }

    /// Only a fatal signal ends its wait, because the call may have had effects already.
    #[cold]
    pub fn fault_in(&self, address: UserAddr, access: Access) -> Result {
        Ok(self.resolve(address.0, access, Sleep::Killable)?)
    }

    /// Waits for a device to give the pages of these bytes, for a call that a signal can still have made again.
    pub fn load_ahead(&self, from: UserAddr, length: usize) -> Result {
        for (part, region) in self.regions(page_start(from.0)..from.0.saturating_add(length as u64)) {
            let Some(backing) = region.backing.filter(|backing| backing.pages.has_source() && length > 0) else {
                continue;
            };
            for address in part.step_by(PAGE_BYTES as usize) {
                if backing.pages.load(backing.offset_of(address), Sleep::Interruptible).is_err_and(Error::is_restart) {
                    return Err(Refusal::Interrupted.into());
                }
            }
        }
        Ok(())
    }

    #[inline]
    pub fn read_bytes(&self, from: UserAddr, to: &mut [u8]) -> Result {
        match self.try_with_bytes(
            from,
            to.len(),
            Access::READ,
            #[inline(always)]
            |bytes| bytes.read(to),
        ) {
            Some(_) => Ok(()),
            None => self.read_pieces(from, to),
        }
    }

    #[inline]
    pub fn write_bytes(&self, to: UserAddr, from: &[u8]) -> Result {
        match self.try_with_bytes(
            to,
            from.len(),
            Access::WRITE,
            #[inline(always)]
            |bytes| bytes.write(from),
        ) {
            Some(_) => Ok(()),
            None => self.write_pieces(to, from),
        }
    }

    #[inline(never)]
    fn read_pieces(&self, from: UserAddr, to: &mut [u8]) -> Result {
        let mut done = 0;
        while done < to.len() {
            done += self.with_bytes(from + done, Access::READ, |bytes| bytes.read(&mut to[done..]))?;
        }
        Ok(())
    }

    #[inline(never)]
    fn write_pieces(&self, to: UserAddr, from: &[u8]) -> Result {
        let mut done = 0;
        while done < from.len() {
            done += self.with_bytes(to + done, Access::WRITE, |bytes| bytes.write(&from[done..]))?;
        }
        Ok(())
    }

    #[inline]
    pub fn read<T: FromBytes + IntoBytes>(&self, from: UserAddr) -> Result<T> {
        let mut value = T::new_zeroed();
        self.read_bytes(from, value.as_mut_bytes()).map(|()| value)
    }

    #[inline]
    pub fn write<T: IntoBytes + Immutable + ?Sized>(&self, to: UserAddr, value: &T) -> Result {
        self.write_bytes(to, value.as_bytes())
    }

    /// The string at `from`, without its NUL, or its first `max_bytes` if it is at least that long.
    pub fn read_string(&self, from: UserAddr, max_bytes: usize) -> Result<Vec<u8>> {
        /// So many bytes are looked through under the lock at once.
        const STEP_BYTES: usize = 256;
        let mut string = Vec::new();
        while string.len() < max_bytes {
            let start = string.len();
            let has_ended = self.with_bytes(from + start, Access::READ, |bytes| {
                let bytes = bytes.first(STEP_BYTES.min(max_bytes - start));
                let end = bytes.position(0);
                bytes.first(end.unwrap_or(usize::MAX)).append_to(&mut string);
                end.is_some()
            })?;
            if has_ended {
                break;
            }
        }
        Ok(string)
    }

    /// Lets `operate` use the word at `address`, which other threads may be using too.
    #[inline(always)]
    pub fn with_word<T>(&self, address: UserAddr, access: Access, operate: impl FnOnce(&AtomicU32) -> T) -> Result<T> {
        self.with_bytes(address, access, |bytes| bytes.atomic().map(operate))?.ok_or(MISALIGNED)
    }

    /// The same for a caller that must not wait. `None` if the page has to be [faulted in](Self::fault_in) first.
    #[inline(always)]
    pub fn try_with_word<T>(
        &self,
        address: UserAddr,
        access: Access,
        operate: impl FnOnce(&AtomicU32) -> T,
    ) -> Option<T> {
        self.try_with_bytes(address, size_of::<u32>(), access, |bytes| bytes.atomic().map(operate))?
    }
}
