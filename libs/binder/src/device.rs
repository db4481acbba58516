//! The process's one opening of `/dev/binder`.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Mutex, MutexGuard, Once, PoisonError, Weak};

use quoll_protocol::binder::argument_bytes;
use zerocopy::{FromBytes, IntoBytes};

use crate::Result;
use crate::remote::Remote;

const BUFFER_BYTES: usize = 1 << 20;

static CURRENT: AtomicPtr<Device> = AtomicPtr::new(std::ptr::null_mut());

pub struct Device {
    file: File,
    /// By handle, each with its id.
    pub remotes: Mutex<BTreeMap<u32, (u64, Weak<Remote>)>>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Device {
    pub fn current() -> Option<&'static Self> {
        // SAFETY: it is null, or was leaked.
        unsafe { CURRENT.load(Ordering::Acquire).as_ref() }
    }

    pub fn get() -> Result<&'static Self> {
        static OPENING: Mutex<()> = Mutex::new(());
        Self::current().map(Ok).unwrap_or_else(|| {
            let _alone = lock(&OPENING);
            Self::current().map_or_else(Self::open, Ok)
        })
    }

    fn open() -> Result<&'static Self> {
        static FORK_HANDLER: Once = Once::new();
        let file = File::options().read(true).write(true).open("/dev/binder")?;
        let (flags, fd) = (libc::MAP_PRIVATE | libc::MAP_NORESERVE, file.as_raw_fd());
        // SAFETY: a new mapping, which stays for ever.
        if unsafe { libc::mmap(std::ptr::null_mut(), BUFFER_BYTES, libc::PROT_READ, flags, fd, 0) } == libc::MAP_FAILED
        {
            return Err(io::Error::last_os_error().into());
        }
        // SAFETY: the handler takes no lock.
        FORK_HANDLER.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(forget_in_child)) });
        let device = Box::leak(Box::new(Self { file, remotes: Mutex::default() }));
        CURRENT.store(device, Ordering::Release);
        Ok(device)
    }

    /// False in the child of a `fork`, for the parent's.
    pub fn is_current(&self) -> bool {
        Self::current().is_some_and(|current| std::ptr::eq(current, self))
    }

    pub fn descriptor(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }

    /// # Safety
    /// Any addresses in `argument` must be valid for what the request does with them.
    pub unsafe fn request_with_addresses<T: FromBytes + IntoBytes>(&self, request: u32, argument: &mut T) -> Result {
        assert_eq!(argument_bytes(request), size_of::<T>());
        // SAFETY: the argument has the size that the request names, and may hold any bytes.
        while unsafe { libc::ioctl(self.file.as_raw_fd(), request as _, std::ptr::from_mut(argument)) } < 0 {
            let error = io::Error::last_os_error();
            if error.kind() != io::ErrorKind::Interrupted {
                return Err(error.into());
            }
        }
        Ok(())
    }

    /// For any request but `WRITE_READ`. Returns what became of the argument.
    pub fn request<T: FromBytes + IntoBytes>(&self, request: u32, mut argument: T) -> Result<T> {
        assert_ne!(request, quoll_protocol::binder::request::WRITE_READ);
        // SAFETY: no other request follows an address.
        unsafe { self.request_with_addresses(request, &mut argument) }.map(|()| argument)
    }
}

/// The child must not keep the parent's device open, or nobody would hear of the parent's death.
extern "C" fn forget_in_child() {
    if let Some(device) = Device::current() {
        CURRENT.store(std::ptr::null_mut(), Ordering::Release);
        // SAFETY: nothing uses a device that is not current, and nothing drops one.
        unsafe { libc::close(device.file.as_raw_fd()) };
        crate::session::forget();
        crate::direct::forget();
    }
}
