//! A value that real-time and ordinary processes share, in a file that each maps and locks in memory.
//!
//! Each side has a lock for its own writers. No thread takes the other side's.

mod copies;
mod atomics {
    pub use std::sync::atomic::{AtomicU64, fence};
}

use std::fs::File;
use std::marker::PhantomData;
use std::time::{Duration, Instant};
use std::{io, thread};

use copies::{Copies, Version};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::lock::{Held, Scope};
use crate::system::Words;

/// How long an ordinary thread waits for a real-time writer before it takes it for dead.
const PATIENCE: Duration = Duration::from_secs(2);

pub trait Value: FromBytes + IntoBytes + Immutable {}

impl<T: FromBytes + IntoBytes + Immutable> Value for T {}

pub struct Shared<T> {
    words: Words,
    value: PhantomData<fn(T) -> T>,
}

/// For threads that must not wait for ordinary ones.
pub struct RealTime<'a, T>(&'a Shared<T>);
pub struct Ordinary<'a, T>(&'a Shared<T>);

fn abandoned() -> io::Error {
    io::Error::other("a real-time writer ended while it was changing the shared value")
}

impl<T: Value> Shared<T> {
    /// The file must be open for reading and writing. An empty one is given a value of all zeros.
    pub fn open(file: &File) -> io::Result<Self> {
        let count = 2 + 2 * size_of::<T>().div_ceil(8);
        match file.metadata()?.len() {
            0 => file.set_len(8 * count as u64)?,
            bytes if bytes == 8 * count as u64 => {}
            bytes => {
                return Err(io::Error::other(format!(
                    "the file has {bytes} bytes, and this value needs {}",
                    8 * count
                )));
            }
        }
        Ok(Self { words: Words::map(file, count)?, value: PhantomData })
    }

    pub fn real_time(&self) -> RealTime<'_, T> {
        RealTime(self)
    }

    pub fn ordinary(&self) -> Ordinary<'_, T> {
        Ordinary(self)
    }

    fn copies(&self) -> Copies<'_> {
        Copies(self.words.split().1)
    }

    fn lock(&self, real_time: bool) -> Held<'_> {
        Held::take(&self.words.split().0[usize::from(real_time)], Scope::Shared)
    }
}

impl<T: Value> RealTime<'_, T> {
    fn lock_whole(&self) -> io::Result<Held<'_>> {
        let held = self.0.lock(true);
        if self.0.copies().is_being_written() { Err(abandoned()) } else { Ok(held) }
    }

    pub fn get(&self) -> io::Result<T> {
        let (_held, mut value) = (self.lock_whole()?, T::new_zeroed());
        // Only an ordinary writer on another core can get in the way.
        while self.0.copies().read(value.as_mut_bytes()).is_none() {}
        Ok(value)
    }

    /// It also mends a value that a writer left half changed.
    pub fn set(&self, value: &T) {
        let _held = self.0.lock(true);
        self.0
            .copies()
            .change_in_place(T::new_zeroed().as_mut_bytes(), |bytes| bytes.copy_from_slice(value.as_bytes()));
    }

    /// `change` runs once.
    pub fn update(&self, change: impl FnOnce(&mut T)) -> io::Result<()> {
        let _held = self.lock_whole()?;
        self.0.copies().change_in_place(T::new_zeroed().as_mut_bytes(), |bytes| {
            let mut value = T::new_zeroed();
            value.as_mut_bytes().copy_from_slice(bytes);
            change(&mut value);
            bytes.copy_from_slice(value.as_bytes());
        });
        Ok(())
    }
}

impl<T: Value> Ordinary<'_, T> {
    fn read(&self) -> io::Result<(T, Version)> {
        let (mut value, mut since) = (T::new_zeroed(), None);
        loop {
            if let Some(version) = self.0.copies().read(value.as_mut_bytes()) {
                return Ok((value, version));
            }
            if !self.0.copies().is_being_written() {
                since = None;
            } else if since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                return Err(abandoned());
            } else {
                thread::sleep(Duration::from_micros(50));
            }
        }
    }

    pub fn get(&self) -> io::Result<T> {
        self.read().map(|(value, _)| value)
    }

    /// `change` runs again whenever a real-time writer has come between.
    pub fn update(&self, mut change: impl FnMut(&mut T)) -> io::Result<()> {
        let _held = self.0.lock(false);
        loop {
            let (mut value, version) = self.read()?;
            change(&mut value);
            if self.0.copies().commit(version, value.as_bytes()) {
                return Ok(());
            }
        }
    }
}
